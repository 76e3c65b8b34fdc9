"""The simulated robots that controllers are scored on, which are no part of the project.

NYS_KOOP_TRIALS names the folder of their `rigs.py` and `trial.py`. They need mujoco and gymnasium.
"""

import contextlib
import importlib
import io
import os
import sys
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from nys_koop_lqr_ros import Controller
from nys_koop_lqr_ros.plants import described

FOLDER = Path(os.environ.get("NYS_KOOP_TRIALS", Path(__file__).parents[2] / "shared" / "trials"))
if not (FOLDER / "trial.py").is_file():
    print(f"Skipped: there are no rigs in {FOLDER}. Set NYS_KOOP_TRIALS.")
    sys.exit(0)
sys.path.insert(0, str(FOLDER))
rigs, rough, trial = map(importlib.import_module, ("rigs", "rough", "trial"))


def train(rig: Any, *flags: str, seconds: float | None = None) -> Controller:
    """Record on the rig and run `nys-koop train`, as the trials do, but quietly."""
    with contextlib.redirect_stderr(io.StringIO()):
        return trial.train(lambda path: rig.write(path, seconds), [*rig.flags(), *flags])[0]


def scored(task: str, rig: str, *flags: str) -> dict[str, Any]:
    """Return the figures of one of the trials' tasks."""
    with contextlib.redirect_stderr(io.StringIO()):
        return getattr(trial, task)((trial.RIGS | trial.ROUGH)[rig](), *flags)


def early(rig: Any) -> str:
    """Return the RMS error of the path merely sent early, for a rig that takes positions."""
    takes_positions = np.array_equal(rig.holding(rig.home + rig.span), rig.home + rig.span)
    return f"{trial.sent_early(rig):.2g}" if takes_positions else ""


def with_payload(rig: Any, kilograms: float) -> Any:
    """Add a mass at the centre of the last link."""
    rig.model.body_mass[-1] += kilograms
    return rig


def with_latency(rig: Any, steps: float) -> Any:
    """Delay the commands by any number of the simulator's own steps, in place of whole periods."""
    fine, drive, reset = round(steps * rig.dt / rig.model.opt.timestep), rig.drive, rig.reset
    on_the_way: deque[Any] = deque()

    def late(command: Any) -> Any:
        on_the_way.append(command)
        return drive(on_the_way.popleft())

    def restart(pose: Any) -> Any:
        on_the_way.clear()
        on_the_way.extend([rig.holding(pose)] * fine)
        return reset(pose)

    rig.latency, rig.drive, rig.reset = 0, late, restart
    return rig


def _own_arm() -> str:
    return next(Path(described.__file__).parents[2].rglob("arm6.xml")).read_text()


def _noisy(rig: Any, factor: float) -> Any:
    rig.noise = rig.noise * factor
    return rig


def _slower(rig: Any, dt: float) -> Any:
    rig.dt = dt
    return rig


_UR5E, _PANDA = rigs.described("ur5e"), rigs.described("panda")
OTHERS: dict[str, Callable[[], Any]] = {
    "ur5e, no latency": lambda: with_latency(rigs.TorqueArm(_UR5E), 0),
    "ur5e, 24 ms": lambda: with_latency(rigs.TorqueArm(_UR5E), 2.4),
    "ur5e, 4× the noise": lambda: _noisy(rigs.TorqueArm(_UR5E), 4),
    "panda, 20 ms": lambda: with_latency(rigs.TorqueArm(_PANDA), 2),
    "arm6, 16 ms": lambda: with_latency(rigs.TorqueArm(_own_arm()), 1.6),
    "panda servo, 80 ms": lambda: rigs.ServoArm(_PANDA, latency=8),
    "panda servo_positions, 150 ms": lambda: rigs.ServoArm(_PANDA, 15, velocities=False),
    "arm6 servo_positions, 50 Hz": lambda: _slower(rigs.ServoArm(_own_arm(), 2, False), 0.02),
    "double cartpole": lambda: rigs.Balancer("inverted_double_pendulum"),
    "soft, 4 tendons, 40 ms": lambda: with_latency(rigs.SoftArm(4, 8, 0.25, 0.15), 2),
    "soft, 5 tendons, stiff": lambda: rigs.SoftArm(5, 6, 0.6, 0.03),
}
"""Variations on the rigs. The method was first run on them once it was whole."""


def worst_error(rig: Any, controller: Controller) -> float:
    """Return the worst final error of the trials' moves; infinity if the simulation breaks down."""

    def law_for(start: Any, target: Any) -> Any:
        controller.set_reference(rig.at_rest(target))
        controller.reset(rig.holding(start))
        return controller.command

    try:
        return float(trial.moves(rig, law_for)[1].max())
    except ValueError:
        return np.inf
