"""The cloth and its target, for RViz."""

from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from ...arrays import Array
from ...plants.cloth import Cloth


def cloth_markers(cloth: Cloth, header: Header) -> MarkerArray:
    """Return the cloth as a surface, its target as a wire mesh, and the grippers as balls."""
    now, target = cloth.state.reshape(-1, 3), cloth.task.target.reshape(-1, 3)
    triangles = cloth.faces[:, [0, 1, 2, 0, 2, 3]].ravel()
    edges = cloth.faces[:, [0, 1, 1, 2, 2, 3, 3, 0]].ravel()

    def marker(name: str, kind: int, points: Array, size: float, *colour: float) -> Marker:
        made = Marker(header=header, ns=name, type=kind, action=Marker.ADD)
        made.points = [Point(x=x, y=y, z=z) for x, y, z in points.tolist()]
        made.scale.x = made.scale.y = made.scale.z = size
        made.color = ColorRGBA(**dict(zip("rgba", colour, strict=True)))
        return made

    return MarkerArray(
        markers=[
            marker("cloth", Marker.TRIANGLE_LIST, now[triangles], 1.0, 0.2, 0.5, 0.9, 1.0),
            marker("target", Marker.LINE_LIST, target[edges], 0.004, 1.0, 0.6, 0.1, 0.8),
            marker("grippers", Marker.SPHERE_LIST, now[list(cloth.held)], 0.05, 0.9, 0.9, 0.9, 1.0),
        ]
    )
