"""How rough the commands are, on paths and on streams: python -m benchmarks.smoothness."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .reporting import print_table
from .trials import OTHERS, rigs, rough, train, trial

Rows = Iterator[list[object]]
LIMITS = "--rate-limit=2.5", "--acceleration-limit=15"
LEADS = np.arange(0.01, 0.2, 0.01)
RIGS = trial.RIGS | trial.ROUGH
ARMS: dict[str, Callable[[], Any]] = {name: RIGS[name] for name in ("servo", "servo_500", "so101")}
UNSEEN: dict[str, Callable[[], Any]] = {
    "panda servo, 1 kHz": lambda: rough.FastServoArm(rigs.described("panda"), 1000, 0.008),
    "panda servo, 125 Hz": lambda: rough.FastServoArm(rigs.described("panda"), 125, 0.048),
    "arm6 servo_positions, 50 Hz": OTHERS["arm6 servo_positions, 50 Hz"],
}
"""Arms and rates on which the estimator and the limits were not developed."""


def paths() -> Rows:
    for name, make in (ARMS | UNSEEN).items():
        early = trial.sent_early(make())
        for flags in ((), LIMITS):
            controller, rig = train(make(), *flags), make()
            found = trial.score_rest(rig, controller) | trial.score_path(rig, controller)
            bends = (f"{found[f'{kind}_acceleration']:.1f}" for kind in ("rms", "peak"))
            errors = f"{found['rms_error']:.4f} ({early:.3f})", f"{found['worst_error']:.4f}"
            yield [name, "yes" * bool(flags), controller.check.verdict, *bends, *errors]


def _stream(rig: Any, command: Callable[[Any, Any], Any], lead: float = 0.0) -> tuple[float, float]:
    """Return the RMS error on a wave of 0.3 rad and 4 s, and the commands' RMS acceleration."""
    times = rig.dt * np.arange(round(9 / rig.dt))[:, np.newaxis]
    wave = rig.home + 0.3 * np.sin(np.pi * times / 2) * np.sin(np.pi / 2 * times.clip(0, 1)) ** 2
    x, errors, sent = rig.reset(rig.home), [], []
    for step, pose in enumerate(wave[: round(8.5 / rig.dt) if lead else None]):
        errors.append(rig.truth[: rig.n] - pose)
        sent.append(command(x, wave[step + round(lead / rig.dt)]))
        x = rig.step(sent[-1])
    return np.sqrt(np.mean(np.square(errors))), trial.roughness(sent, rig.dt)["rms_acceleration"]


def _streamed(rig: Any, design: str) -> tuple[float, float]:
    controller = train(rig, f"--design={design}")
    controller.reset(rig.holding(rig.home))

    def command(x: Any, pose: Any) -> Any:
        controller.set_reference(rig.at_rest(pose), stream=True)
        return controller.command(x)

    return _stream(rig, command)


def streams() -> Rows:
    for name, make in ARMS.items():
        alone = _stream(make(), lambda _, pose: pose)[0]
        ahead = min(_stream(make(), lambda _, pose: pose, lead)[0] for lead in LEADS)
        for design in ("scheduled", "mpc", "lqr")[: None if name == "servo" else 1]:
            error, bends = _streamed(make(), design)
            yield [name, design, f"{error:.4f}", f"{alone:.3f} ({ahead:.4f})", f"{bends:.1f}"]


if __name__ == "__main__":
    header = ["Rig", "Limits", "Verdict", "RMS, rad/s²", "Peak", "Path (sent early)", "At rest"]
    print_table("The commands' acceleration", header, paths())
    print_table(
        "Streams",
        ["Rig", "Design", "RMS error", "Robot alone (sent early)", "RMS, rad/s²"],
        streams(),
    )
