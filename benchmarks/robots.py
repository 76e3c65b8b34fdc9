"""Robots with friction, noise and latency: python -m benchmarks.robots [PART...]."""

import contextlib
import io
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from nys_koop_lqr_ros import load
from nys_koop_lqr_ros.data.sampling import sample
from nys_koop_lqr_ros.design.choice import design_checked
from nys_koop_lqr_ros.identification.dynamics.for_control import fit_for_control
from nys_koop_lqr_ros.logs.dataset import read_dataset
from nys_koop_lqr_ros.logs.options import DataOptions

from .reporting import print_table
from .trials import OTHERS, early, rigs, rough, scored, train, trial, with_payload, worst_error

Rows = Iterator[list[object]]
RELEASE = "1a6e323"
ROUGH = ("muscle", "hydraulic", "thrusters", "springs", "so101", "working", "sticky")
WORKS = 0.02  # of the targets' span: the worst final error of a controller that works


def _scores(name: str, make: Any) -> list[object]:
    rig = make()
    controller = train(rig)
    dynamics, moves = controller.model.dynamics, trial.score_moves(make(), controller)
    latency = "–".join(
        f"{1000 * rig.dt * n:g}" for n in sorted({min(dynamics.latency), max(dynamics.latency)})
    )
    # The true LQR knows one step of latency, so it is no yardstick for the variations.
    cost = f"{moves['cost_ratio']:.3f}" if "cost_ratio" in moves and name in rigs.RIGS else ""
    found = [
        latency,
        dynamics.delays,
        f"{dynamics.error:.1%}",
        f"{getattr(controller.law, 'backoff', 1):.3g}",
    ]
    row = [name, *found, controller.check.verdict, cost, f"{moves['worst_error']:.5f}"]
    if isinstance(rig, rigs.Balancer):
        return [*row, "", "", ""]
    loaded = worst_error(with_payload(make(), 2), controller) if name == "ur5e" else None
    path = trial.score_path(make(), controller)["rms_error"]
    row += [f"{loaded:.5f}" if loaded else "", f"{path:.4f} ({_without(make()):.3f})"]
    return [*row, early(make())]


def _without(rig: Any) -> float:
    """Return the RMS error on the trials' path with no learned controller."""
    times, states = rig.path()
    x, errors, offset = rig.reset(rig.home), [], rig.holding(rig.home)
    if isinstance(rig, rigs.SoftArm):  # nothing but a model knows which tendons to pull
        return float(np.sqrt(np.mean(states[times < times[-1] - 0.5] ** 2)))
    gain = rig.hold_gain() if not isinstance(rig, rigs.ServoArm) else None
    for wanted in states[times < times[-1] - 0.5]:
        errors.append((rig.truth - wanted)[: rig.n])
        hold = wanted[: rig.n] if gain is None else offset + gain @ (wanted - x)
        x = rig.step(np.clip(hold, rig.low, rig.high))
    return float(np.sqrt(np.mean(np.square(errors))))


def _table(title: str, makers: dict[str, Any]) -> None:
    header = ["Rig", "Latency, ms", "Delays", "Model error", "Backoff", "Verdict"]
    header += ["Cost / true LQR's", "Worst error", "With 2 kg", "Path RMS (without)", "Sent early"]
    print_table(title, header, (_scores(*pair) for pair in makers.items()))


def targets() -> None:
    """The trials' set points and path, after `train` with no further flag."""
    _table("Set points and paths", rigs.RIGS)


def others() -> None:
    """The same on other arms, latencies and soft arms."""
    _table("Variations", OTHERS)


def actuators() -> None:
    """The trials' rough actuators and ordinary logs, and some that the method never saw."""
    makers = {name: rough.ROUGH[name] for name in ROUGH}
    makers |= {f"sticky, log {n}": partial(rough.StickyServos, seed=n) for n in range(1, 6)}
    makers["hydraulic, other valves"] = partial(rough.Hydraulic, (0.3, 0.05), 1.0)
    makers["muscle, other hysteresis and creep"] = partial(rough.Muscle, 0.05, 0.25)

    def rows() -> Rows:
        for name, make in makers.items():
            with contextlib.redirect_stderr(io.StringIO()):
                found = trial.resting(make())
            figures = (f"{found[key]:.4f}" for key in ("worst_error", "hunting", "rms_error"))
            yield [name, found["verdict"], *figures, early(make())]

    header = ["Rig", "Verdict", "At rest", "Hunting", "Path RMS", "Sent early"]
    print_table("Rough actuators", header, rows())


def stops() -> None:
    """The trials' arms, frozen and let go."""
    flags = [(), ("--design=mpc",), ("--design=lqr", "--integral")]
    cases = [("servo", each) for each in flags] + [("so101", ()), ("ur5e", ()), ("servo_500", ())]

    def rows() -> Rows:
        for name, given in cases:
            found = scored("blocked", name, *given)
            yield [name, " ".join(given), f"{found['stray']:.3f}", f"{found['resume_speed']:.2f}"]

    print_table("Stopped and let go", ["Rig", "Flags", "Stray, rad", "Speed, rad/s"], rows())


def verdicts() -> None:
    """The verdict beside the plant, for short and long logs and for rash and timid weights."""

    def rows() -> Rows:
        total: Counter[str] = Counter()
        for name, make in rigs.RIGS.items():
            counts: Counter[str] = Counter()
            for seconds in (5, 15, 40, None):
                for works, passed in _designs(make, seconds):
                    counts.update(designs=1, work=works, pass_=works and passed)
                    counts.update(wrongly=passed and not works)
            total.update(counts)
            yield [name, *map(int, counts.values())]
        yield ["all", *map(int, total.values())]

    print_table("Verdicts", ["Rig", "Designs", "Work", "Work and pass", "Pass but fail"], rows())


def _designs(make: Any, seconds: float | None) -> Iterator[tuple[bool, bool]]:
    """Fit one model, and design on it as `train` does for each R."""
    rig = make()
    with tempfile.TemporaryDirectory() as folder:
        log, file = f"{folder}/log.csv", f"{folder}/model.npz"
        rig.write(log, seconds)
        _train(Path(__file__).parents[1], log, *rig.flags(), "-o", file)
        first = load(file)
        runs = sample(
            read_dataset([log], DataOptions(tuple(rig.states), tuple(rig.inputs))).runs
        ).runs
    problem = first.law.problem
    limits = {"input_limit": problem.input_limit, "reference_range": problem.reference_range}
    model = first.model.with_dynamics(fit_for_control(runs, first.model.data, first.model.delays))
    for factor in (1e-3, 1, 100):
        R = factor * problem.R
        controller = design_checked(
            model, runs, q=problem.Q, r=R, reference=problem.reference, **limits
        )
        works = bool(worst_error(rig, controller) <= WORKS * rig.span.max())
        yield works, controller.check.verdict == "passed"


def seconds() -> None:
    """The time of `train` beside that of the last release, in turns, after a run that compiles."""
    root = Path(__file__).parents[1]
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=root, capture_output=True, check=True
        )
        subprocess.run(["tar", "x", "-C", folder], input=archive.stdout, check=True)

        def rows() -> Rows:
            makers = rigs.RIGS | {name: rough.ROUGH[name] for name in ROUGH}
            for index, (name, make) in enumerate(makers.items()):
                rig = make()
                rig.write(f"{folder}/log.csv")
                arguments = f"{folder}/log.csv", *rig.flags(), "-o", f"{folder}/model.npz"
                for _ in range(2 if index == 0 else 1):
                    ours, theirs = (_train(tree, *arguments) for tree in (root, Path(folder)))
                yield [name, f"{ours:.1f}", f"{theirs:.1f}", f"{ours / theirs:.2f}"]

        print_table("Seconds to train", ["Rig", "Now", RELEASE, "Ratio"], rows())


def _train(tree: Path, *arguments: str) -> float:
    """Run `train` of the given source tree, whatever its verdict, and return its seconds."""
    command, start = (
        [sys.executable, "-m", "nys_koop_lqr_ros", "train", *arguments],
        time.perf_counter(),
    )
    environment = os.environ | {"PYTHONPATH": str(tree)}
    subprocess.run(command, cwd=tree, env=environment, capture_output=True, timeout=1200)
    return time.perf_counter() - start


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (targets, others, actuators, stops, verdicts, seconds)}
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
