"""Commissioning from Python."""

import sys
from collections.abc import Callable

from ..base.atomic import PathLike
from ..base.errors import NysKoopError
from ..base.progress import Progress
from ..commissioning.procedure import Commissioning
from ..commissioning.robot import Robot
from ..control.controller import Controller
from .messages import naming_keywords, tell
from .training import ByChannel


@naming_keywords()
def commission(
    robot: Robot,
    *,
    span: ByChannel = None,
    speed: ByChannel = None,
    acceleration: ByChannel = None,
    input_min: ByChannel = None,
    input_max: ByChannel = None,
    input_start: ByChannel = None,
    output: PathLike | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Controller:
    """Move a robot for a few minutes, learn a controller, and try that on the robot.

    It serves robots that take positions, and plants that are stable by themselves. **Nothing
    checks for collisions.** Each limit is one number, one for each input, or a mapping from names
    and wildcards, in the robot's own units. The controller keeps to them too.

    Args:
        robot: It has `dt`, `state_names`, `input_names`, `read()` for the state now, and
            `step(u)`, which sends u, waits out the period and returns the state. An input with a
            state's name commands that position. While the robot rests, as during training, another
            thread repeats the last command by `step`, or by `keep_alive(u)` if there is one.
        span: How far each position may go to either side of where it is now.
        speed: The most that a command changes per second. Default for a position: its span.
        acceleration: The most that this speed changes per second. Default: 5 times the speed.
        input_min: The least command. For a position it cuts the span, as a joint's limit does.
        input_max: The greatest.
        input_start: For inputs that are no positions, the command that the plant is under at first
            and is left with. Default: the allowed one nearest to zero.
        output: The folder for log.csv, model.npz and report.html. If it holds a log, the run goes
            on from that. Default: a new one in the working directory.
        seed: Fixes every random draw.
        progress: Called as progress(label, done, total), also between two steps, so it must be
            quick. By default the stages and the result are written to standard error.

    Returns:
        The controller, set to hold the robot where it is left: at its start. `check.verdict` is
        "passed" if it worked on the robot, and `check.on_robot` has the errors. One that "failed"
        is returned too, with a UserWarning.

    Raises:
        NysKoopError: An argument is wrong, the robot is blocked or not stable, or the disk is full.
            Then, as after Ctrl-C or the robot's own error, it is at rest and the log is saved.
    """
    job = Commissioning(
        robot,
        output=output,
        seed=seed,
        span=span,
        speed=speed,
        acceleration=acceleration,
        input_min=input_min,
        input_max=input_max,
        input_start=input_start,
    )
    say: Callable[[str], None] = _write if progress is None else lambda line: tell([line], [])
    try:
        controller = job.run(say, progress or _count)
    except BaseException as error:
        if job.log_path.exists():
            resume = f"The log is saved, and output={str(job.folder)!r} goes on from it."
            if isinstance(error, NysKoopError):
                error.args = (f"{error} {resume}",)
            else:
                say(resume)
        raise
    check = controller.check
    findings = (check.on_robot or check).summary
    say(f"Verdict: {check.verdict}. {findings}\nWrote {job.folder}")
    if check.verdict != "passed":
        tell([], [f"The controller failed. Do not run it. {findings}"])
    return controller


def _write(line: str) -> None:
    print(f"\r\033[K{line}" if sys.stderr.isatty() else line, file=sys.stderr, flush=True)


def _count(label: str, done: int, total: int) -> None:
    if sys.stderr.isatty():
        print(f"\r\033[K  {label}: {done / max(total, 1):.0%}", end="", file=sys.stderr, flush=True)
