"""An animation of the cloth on its way to a target."""

import math
from typing import Any, BinaryIO

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d import Axes3D
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from numpy.typing import ArrayLike
from PIL import Image

from ..base.arrays import Array, as_finite
from ..base.atomic import PathLike, atomic_write, require_writable
from ..base.errors import NysKoopError
from ..data.trajectory import Trajectory
from ..plants.cloth_mesh import grid_faces

MAX_FRAMES = 200
_NO_DITHER: Any = 0  # Image.Dither.NONE, which Pillow 9.0 lacks


def save_cloth_animation(run: Trajectory, target: ArrayLike, path: PathLike) -> None:
    """Write a GIF, in real time, of the cloth in `run` beside its distance from `target`.

    A run of more than 200 states is thinned to that many frames or fewer.
    """
    require_writable(path)
    goal = as_finite("target", target).ravel()
    channels = run.states.shape[1]
    size = math.isqrt(channels // 3)
    if size < 2 or channels != 3 * size**2 or goal.size != channels:
        raise NysKoopError(
            f"A cloth animation needs x, y, z of a square grid of points in both the run and the "
            f"target, but they have {channels} and {goal.size} values."
        )
    faces, poses = grid_faces(size), run.states.reshape(len(run.states), -1, 3)
    time = run.dt * np.arange(len(poses))
    error = np.sqrt(np.mean((run.states - goal) ** 2, axis=1))

    figure = Figure(figsize=(8, 4), dpi=90)
    canvas = FigureCanvasAgg(figure)
    scene = _scene(figure, poses, goal.reshape(-1, 3), faces)
    cloth = Poly3DCollection(poses[0][faces], facecolor="C0", edgecolor="navy", alpha=0.8, lw=0.4)
    scene.add_collection3d(cloth)
    (grippers,) = scene.plot([], [], [], "o", color="C3", zorder=10)
    chart = figure.add_axes((0.66, 0.18, 0.31, 0.66))
    chart.plot(time, error, color="0.8")
    (so_far,) = chart.plot([], [], color="C0", marker="o", markevery=[-1])
    chart.set(xlabel="time (s)", title="RMS distance from the target (m)", ylim=(0, None))

    # The axes are drawn once, and only what moves for each frame.
    for artist in (cloth, grippers, so_far):
        artist.set_visible(False)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    stride = math.ceil(len(poses) / MAX_FRAMES)
    frames = []
    for step in range(0, len(poses), stride):
        cloth.set_verts(poses[step][faces])
        cloth.do_3d_projection()
        grippers.set_data_3d(*poses[step][[-size, -1]].T)
        so_far.set_data(time[: step + 1], error[: step + 1])
        canvas.restore_region(background)
        for artist in (cloth, grippers, so_far):
            artist.set_visible(True)
            figure.draw_artist(artist)
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    with atomic_write(path) as stream:
        _write_gif(frames, stride * run.dt, stream)


def _scene(figure: Figure, poses: Array, goal: Array, faces: Array) -> Axes3D:
    """Add equally scaled axes that hold every pose, with the target drawn in them."""
    points = np.vstack([goal, *poses])
    low, high = points.min(axis=0) - 0.05, points.max(axis=0) + 0.05
    scene: Axes3D = figure.add_axes((0.0, 0.02, 0.56, 0.96), projection="3d")
    scene.set(xlabel="x (m)", ylabel="y (m)", zlabel="z (m)")
    scene.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
    scene.set_box_aspect(high - low)
    scene.locator_params(nbins=3)
    scene.view_init(elev=14, azim=-25)
    scene.add_collection3d(
        Poly3DCollection(goal[faces], facecolor="C2", edgecolor="C2", alpha=0.25, lw=0.4)
    )
    figure.text(0.02, 0.95, "cloth", color="C0")
    figure.text(0.08, 0.95, "grippers", color="C3")
    figure.text(0.17, 0.95, "target", color="C2")
    return scene


def _write_gif(frames: list[Image.Image], period: float, stream: BinaryIO) -> None:
    """One palette for all frames keeps the background still and the file small."""
    palette = frames[len(frames) // 2].quantize(128)
    first, *rest = (frame.quantize(palette=palette, dither=_NO_DITHER) for frame in frames)
    first.save(stream, "GIF", save_all=True, append_images=rest, duration=1000 * period, loop=0)
