"""nys-koop commission"""

import math
import shlex
import signal
import sys
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from ..base.errors import NysKoopError
from ..ros.commission.flags import Flags
from ..ros.commission.programs import executable
from ..ros.startup.process import NO_ROS
from .numbers import Numbers
from .terminal import note, progress_bars, tell

if TYPE_CHECKING:
    from ..commissioning.procedure import Commissioning

_SAME_BOX = 0.01  # of its width, by which a box may shift while the question stands


class _Remembering(click.Command):
    """A command that keeps its words as typed, for the line that goes on from the log."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[__name__] = ["commission", *args]
        return super().parse_args(ctx, args)


def _numbers(flag: str, meaning: str) -> Any:
    return click.option(flag, type=Numbers(), metavar="V", help=meaning)


def _names(context: click.Context, option: Any, text: str | None) -> tuple[str, ...]:
    names = tuple(name.strip() for name in text.split(",")) if text else ()
    if not all(names) or len(set(names)) < len(names):
        raise click.BadParameter("give different names, separated by commas.")
    return names


@click.command(cls=_Remembering)
@_numbers("--span", "How far each joint may move to either side of where it is, in rad or m.")
@_numbers("--speed", "The most that a command changes per second. Default: the span.")
@_numbers("--acceleration", "The most that this changes per second. Default: 5 times the speed.")
@_numbers("--input-min", "The least command. With --span it cuts the box.")
@_numbers("--input-max", "The greatest command, likewise.")
@_numbers("--input-start", "Without --span: the first and last command. Default: nearest to 0.")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="FOLDER",
    help="Where all goes. If it holds a log, the run goes on from that. Default: a new one.",
)
@click.option("--yes", is_flag=True, help="Move the robot without asking.")
@click.option("--namespace", default="", metavar="NAME", help="Look for the robot only there.")
@click.option("--command-topic", default="", metavar="TOPIC", help="Where commands go.")
@click.option("--input", callback=_names, metavar="NAMES", help="The commands, in their order.")
@click.option("--state-topic", default="", metavar="TOPIC", help="Where states come from.")
@click.option("--state", callback=_names, metavar="NAMES", help="The channels to read there.")
@click.option("--dt", type=float, metavar="S", help="The period. Default: the states', or 0.01.")
@click.option("--description", default="", metavar="TOPIC", help="The URDF's topic, or none.")
@click.option("--sim-time/--no-sim-time", default=None, help="Whether the robot runs on /clock.")
def commission(
    acceleration: Any, input_start: Any, output: Path | None, yes: bool, **given: Any
) -> None:
    """Record, train and try a controller on a running robot.

    It finds an arm under ros2_control by itself, shows where that will move, and asks. Nothing
    checks for collisions. For a plant that is stable by itself, such as a soft arm, give the
    topics and the range of the commands. A value V is one number, one for each input, or numbers
    by name and wildcard.

    \b
    nys-koop commission --span 0.3
    nys-koop commission --command-topic /arm/commands --input t1,t2,t3 \\
        --state-topic /arm/tip --input-min 0 --input-max 1
    """
    flags = Flags(**given)
    try:
        from ..ros.commission.graph import open_graph
        from ..ros.commission.parameter_file import FILE, write_parameters
        from ..ros.commission.robot import TopicRobot
        from ..ros.commission.wiring import find_wiring
    except ImportError as error:
        raise NysKoopError(NO_ROS.format(error=error)) from None
    from ..commissioning.probe import Echoed
    from ..commissioning.procedure import Commissioning, read_earlier

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # as under nohup
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    earlier = read_earlier(output) if output else []
    note("Looking for the robot")
    with open_graph() as graph:
        wiring = find_wiring(graph, flags, earlier[0] if earlier else None)
        tell(wiring.findings, wiring.warnings)
        limits = {"span": flags.span, "acceleration": acceleration, "input_start": input_start}

        with closing(TopicRobot(graph, wiring)) as robot:

            def prepare(folder: Path | None) -> Commissioning:
                robot.wait_for_turn()
                return Commissioning(robot, output=folder, earlier=earlier, **limits, **wiring.room)

            job = _agreed(prepare, output, robot.input_names, yes)
            try:
                with progress_bars() as progress:
                    controller = job.run(note, progress)
                line = write_parameters(wiring, job, controller)
            except Echoed as error:
                flags_to_try = " or ".join(f"--state-topic {topic}" for topic in wiring.passed_over)
                fix = f"Give {flags_to_try}." if flags_to_try else "Name them with --state-topic."
                raise NysKoopError(f"{error} {fix}") from None
            except (NysKoopError, OSError, KeyboardInterrupt) as error:
                raise _stopped(error, job, robot.troubles()) from None

    check = controller.check
    tell([], robot.troubles())
    click.echo(f"Verdict: {check.verdict}. {(check.on_robot or check).summary}")
    files = ", ".join(path.name for path in (job.log_path, job.model_path, job.report_path))
    click.echo(f"Wrote {job.folder}: {files}, {FILE}")
    if check.verdict != "passed":
        raise NysKoopError(f"The controller failed, so do not run it. See {job.report_path}.")
    click.echo(f"To run it:\n  {line}")


def _agreed(
    prepare: Callable[[Path | None], "Commissioning"],
    output: Path | None,
    names: tuple[str, ...],
    yes: bool,
) -> "Commissioning":
    """Return a job that starts where the robot is now, in a box that the user has seen."""
    job = prepare(output)
    while True:
        note(_plan(job, names))
        if yes:
            return job
        if not (sys.stdin and sys.stdin.isatty()):
            raise NysKoopError("There is no terminal to ask on, so nothing has moved. Add --yes.")
        if not click.confirm("Is all of that clear, and the stop at hand? Move", err=True):
            raise NysKoopError("Nothing has moved.")
        shown = job.room
        job = prepare(job.folder)
        shift = np.abs(job.room.limits[:2] - shown.limits[:2])
        if (shift <= _SAME_BOX * (shown.upper - shown.lower)).all():
            return job
        note("The robot has moved meanwhile, and its box with it.")


def _plan(job: "Commissioning", names: tuple[str, ...]) -> str:
    room = job.room
    width = max(map(len, names))
    columns = {
        "from": room.lower,
        "start": room.home,
        "to": room.upper,
        "speed": room.speed,
        "acceleration": room.acceleration,
    }
    rows = [["", *columns]]
    for j, name in enumerate(names):
        digits = max(3, 2 - math.floor(math.log10(room.upper[j] - room.lower[j])))
        numbers = (round(float(values[j]), digits) + 0 for values in columns.values())
        rows.append([name, *(f"{n:.6g}" if math.isfinite(n) else "any" for n in numbers)])
    lines = [
        f"  {name:<{width}}" + " ".join(map(str.rjust, cells, (9, 9, 9, 9, 12)))
        for name, *cells in rows
    ]
    usual, most = job.seconds
    lines.append(
        f"The robot will move for about {round(usual, -1):.0f} s, at most {round(most, -1):.0f} s, "
        "and rest during training. Nothing checks for collisions. Ctrl-C stops it."
    )
    return "\n".join(lines)


def _stopped(error: BaseException, job: "Commissioning", troubles: list[str]) -> Exception:
    """Return the error to exit with, which ends with the line that goes on from the log."""
    interrupted = isinstance(error, KeyboardInterrupt)
    cause = "Interrupted. The robot is at rest." if interrupted else str(error)
    text = " ".join([cause, *troubles])
    if job.log_path.exists():
        context = click.get_current_context()
        folder = [] if context.params["output"] else ["-o", str(job.folder)]
        words = context.meta[__name__] + folder
        text += f"\nTo go on from the log:\n  {shlex.join([*executable('nys-koop', ''), *words])}"
    if not interrupted:
        return NysKoopError(text)
    note(text)
    return click.exceptions.Exit(130)
