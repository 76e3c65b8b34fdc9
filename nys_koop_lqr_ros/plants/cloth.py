"""A square of cloth, hanging from two grippers."""

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, count
from ..base.errors import NysKoopError
from ..data.trajectory import Trajectory
from .camera import Camera
from .cloth_mesh import Sheet
from .plant import Plant, Shape, Task

DENSITY = 0.3  # ρ, kg/m²
BENDING = 5e-4  # θ
DRAG = 0.6  # α
BENDING_DAMPING = 5e-6  # β
GRAVITY = np.array([0.0, 0.0, -9.8])  # m/s²
MAX_MOVE = 1.0  # m in one step: the cloth's own size
MIN_MESH, MAX_MESH = 4, 24  # points a side: a coarser cloth shrinks, a finer one takes too long


class Cloth(Plant):
    """An inextensible 1 m sheet: ρM p̈ = ρM g − θK p − (αM + βK) ṗ + constraint forces.

    The state is (x, y, z) of `mesh` × `mesh` points, row by row from the bottom edge. The input is
    the displacement of the two top corners over the next step. The task is to swing the cloth to
    45° from hanging, which is no equilibrium. Training swings both corners in the y-z plane.
    A `Camera` measures the points, with `noise` in m, and loses the share `hidden` of them.

    Attributes:
        faces: The four point indices of each quadrilateral, in order around it.
        held: The point indices of the two corners, in the order of the inputs.
    """

    dt = 0.05
    input_names = tuple(f"{side}.d{axis}" for side in ("left", "right") for axis in "xyz")
    episodes = 30
    state_types = ("point_cloud", "joint_state", "array")
    command_types = ("array", "joint_state", "pose_array")
    incremental = True

    def __init__(self, mesh: int = 8, noise: ArrayLike = 0.0, hidden: float = 0.0) -> None:
        size = count("mesh", mesh, least=MIN_MESH)
        if size > MAX_MESH:
            raise NysKoopError(f"mesh must be at most {MAX_MESH} points a side, not {size}.")
        s, t = (axis.ravel() for axis in np.meshgrid(*2 * [np.linspace(-0.5, 0.5, size)]))
        rest = np.column_stack([s, 0.75 * np.sqrt(1 - s**2) + 0.1, t])
        swung = rest + np.outer(0.5 - t, [0, np.sin(np.pi / 4), 1 - np.cos(np.pi / 4)])
        self.state_names = tuple(f"points[{i}].{axis}" for i in range(size**2) for axis in "xyz")
        self.task = Task(
            rest.ravel(), swung.ravel(), q=np.full(rest.size, 0.0075), r=np.ones(6), steps=101
        )
        self.held = (size**2 - size, size**2 - 1)
        self._camera = Camera(size**2, noise, hidden)
        self._sheet = Sheet(rest, self.held)
        self.faces = self._sheet.faces
        self._top_edge = np.linalg.norm(np.diff(rest[-size:], axis=0), axis=1).sum()
        self.reset()

    def reset(self, state: ArrayLike | None = None) -> Array:
        """Start again, motionless, from `state` or the hanging pose, and return it."""
        self._points = points = super().reset(state).reshape(-1, 3)
        self._velocity = np.zeros_like(points)
        self._earlier = (points, self._velocity)
        return self.measure()

    @property
    def truth(self) -> Array:
        return self._points.flatten()

    def measure(self) -> Array:
        self.state = self._camera.see(self._points)
        return self.state.copy()

    def step(self, command: ArrayLike) -> Array:
        self._points = super().step(command).reshape(-1, 3)
        return self.measure()

    def command_for_poses(self, positions: Array) -> Array:
        if len(positions) != len(self.held):
            raise NysKoopError(f"it has {len(positions)} poses, not one for each gripper")
        return (positions - self._points[list(self.held)]).ravel()

    def shapes(self) -> list[Shape]:
        """Return the cloth as a surface, its target as a wire mesh, and the grippers as balls."""
        now, target = self._points, self.task.target.reshape(-1, 3)
        triangles = self.faces[:, [0, 1, 2, 0, 2, 3]].ravel()
        edges = self.faces[:, [0, 1, 1, 2, 2, 3, 3, 0]].ravel()
        return [
            Shape("cloth", "triangles", now[triangles], 1.0, (0.2, 0.5, 0.9, 1.0)),
            Shape("target", "lines", target[edges], 0.004, (1.0, 0.6, 0.1, 0.8)),
            Shape("grippers", "balls", now[list(self.held)], 0.05, (0.9, 0.9, 0.9, 1.0)),
        ]

    def _advance(self, u: Array) -> Array:
        """Take a BDF2 step under extrapolated forces, then project onto the constraints."""
        sheet, h = self._sheet, self.dt
        p, v = self._points, self._velocity
        p_old, v_old = self._earlier
        corners = self._grip(p, u.reshape(2, 3))
        p_ahead, v_ahead = 2 * p - p_old, 2 * v - v_old
        bending = sheet.bending @ (BENDING * p_ahead + BENDING_DAMPING * v_ahead)
        acceleration = GRAVITY - (bending / sheet.mass[:, None] + DRAG * v_ahead) / DENSITY
        base = (4 * p - p_old) / 3
        free = base + h * (8 * v - 2 * v_old) / 9 + 4 / 9 * h**2 * acceleration
        free[list(self.held)] = corners
        points = sheet.project(free)
        if points is None:
            raise NysKoopError(
                f"The cloth cannot follow a command of {np.abs(u).max():.3g} m from this state "
                "without stretching. Move the corners more gently, or reset the plant."
            )
        self._earlier, self._velocity = (p, v), 1.5 / h * (points - base)
        return points.ravel()

    def _grip(self, points: Array, moves: Array) -> Array:
        """Return where the corners go, refusing what no gripper or cloth could do."""
        if np.abs(moves).max() > MAX_MOVE:
            raise NysKoopError(
                f"A corner of the cloth cannot move {np.abs(moves).max():.3g} m in one step. "
                f"Commands are displacements in metres: keep them within ±{MAX_MOVE:g}."
            )
        corners = points[list(self.held)] + moves
        span = np.linalg.norm(corners[1] - corners[0])
        if span > self._top_edge:
            raise NysKoopError(
                f"This command would tear the cloth: it puts the corners {span:.3f} m apart, and "
                f"the edge between them is {self._top_edge:.3f} m long. Move them together."
            )
        return corners

    def _episode(self, index: int, rng: np.random.Generator) -> Trajectory:
        angle = rng.uniform(-np.pi / 3, np.pi / 3)
        frequencies, phases = rng.uniform(0.3, 0.6, 2), rng.uniform(-0.1, 0.1, 2)
        time = self.dt * np.arange(self.task.steps)
        waves = np.cos(2 * np.pi * np.outer(time, frequencies) + phases)
        move = np.column_stack([0 * time, 0.1 * waves * [np.cos(angle), -np.sin(angle)]])
        return self.replay(None, np.tile(move, 2))
