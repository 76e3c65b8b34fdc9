"""What the fields of ROS messages mean, for logs and live messages alike."""

from typing import Any

import numpy as np

JOINT_FIELDS = ("position", "velocity", "effort")
EULER_NAMES = ("roll", "pitch", "yaw")


def euler_angles(x: Any, y: Any, z: Any, w: Any) -> tuple[Any, Any, Any]:
    """Return the Z-Y-X angles of a quaternion, or of arrays of them. Those of zero are NaN."""
    with np.errstate(invalid="ignore", over="ignore"):
        norm = x * x + y * y + z * z + w * w
        norm = np.where(np.isfinite(norm) & (norm > 0), norm, np.nan)[()]
        return (
            np.arctan2(2 * (w * x + y * z), norm - 2 * (x * x + y * y)),
            np.arcsin(np.minimum(np.maximum(2 * (w * y - z * x) / norm, -1.0), 1.0)),
            np.arctan2(2 * (w * z + x * y), norm - 2 * (y * y + z * z)),
        )
