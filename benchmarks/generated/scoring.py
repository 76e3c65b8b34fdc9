"""Whether a controller works on a generated plant: the truth that its verdict is held against."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nys_koop_lqr_ros.base.arrays import Array
from nys_koop_lqr_ros.base.errors import NysKoopError
from nys_koop_lqr_ros.control.controller import Controller
from nys_koop_lqr_ros.design.check.outcomes import chatter

from .plant import GeneratedPlant
from .traits import SPAN

TOLERANCE = 0.05 * 2 * SPAN
"""The usual band of a settling time, of the range of targets."""
_BUZZ = 0.5  # of the commands' recorded spread
_MOVES, _SECONDS, _LAST, _PATH_SECONDS = 6, 8.0, 2.0, 12.0


@dataclass(frozen=True)
class Score:
    """The figures of a plant alone are those of the commands that hold each wanted position."""

    resting: float  # the worst error in the last 2 s after each move
    swing: float  # the largest motion there
    buzz: float  # the commands' `chatter` there
    path: float  # the RMS error on a smooth path
    path_alone: float  # infinite if the plant is not stable by itself

    @property
    def works(self) -> bool:
        """Whether it comes to rest at every target, and follows no worse than the plant alone."""
        rests = max(self.resting, self.swing) <= TOLERANCE and self.buzz <= _BUZZ
        return rests and self.path <= min(max(self.path_alone, TOLERANCE), SPAN / 2)


def score(plant: GeneratedPlant, controller: Controller) -> Score:
    """Go to random targets as the node does, by steps or by smooth moves, and follow a path."""
    rng, n, dt = np.random.default_rng(0), plant.traits.axes, plant.dt
    times = np.arange(0, _PATH_SECONDS, dt)[:, np.newaxis]
    ramp = np.minimum(times / 2, 1)
    poses = 0.8 * SPAN * np.sin(2 * np.pi * rng.uniform(0.1, 0.3, n) * times)
    poses *= ramp**3 * (10 - 15 * ramp + 6 * ramp**2)
    path = np.hstack([poses, np.gradient(poses, dt, axis=0)])[:, : len(plant.state_names)]

    def run(start: Array, law: Callable[[Array], Array], seconds: float) -> Array:
        x, rows = plant.reset(start), []
        for _ in range(round(seconds / dt)):
            rows.append(np.append(plant.truth[:n], u := law(x)))
            x = plant.step(u)
        return np.array(rows)

    def path_error(law: Callable[[Array], Array]) -> float:
        rows = run(path[0], law, _PATH_SECONDS - 1)
        return float(np.sqrt(np.mean((rows[:, :n] - poses[: len(rows)]) ** 2)))

    holding, ends = map(plant.holding_command, path), []
    alone = path_error(lambda _: next(holding)) if plant.traits.is_stable else np.inf
    try:
        for start, target in rng.uniform(-SPAN, SPAN, (_MOVES, 2, n)):
            start, target = plant.at_rest(start), plant.at_rest(target)
            controller.reset(plant.holding_command(start))
            if controller.law.steps:
                controller.set_reference(target)
            else:
                controller.aim(controller.prepare_move(start, target))
            seconds = _SECONDS + dt * len(controller.course.terms if controller.course else ())
            rows = run(start, controller.command, seconds)[-round(_LAST / dt) :]
            ends.append(rows - np.append(target[:n], np.zeros(n)))
        controller.reset(plant.holding_command(path[0]))
        controller.follow(times[:, 0], path)
        following = path_error(controller.command)
    except NysKoopError:
        return Score(np.inf, np.inf, np.inf, np.inf, alone)
    errors, commands = np.split(np.array(ends), [n], axis=2)
    buzz = max(chatter(each, dt, controller.model.data.input_scale) for each in commands)
    return Score(
        float(np.abs(errors).max()), float(np.ptp(errors, axis=1).max()), buzz, following, alone
    )
