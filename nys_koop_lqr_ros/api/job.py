"""A whole training run with its files, which `train` and `nys-koop train` share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..base.atomic import PathLike, require_writable
from ..base.errors import NysKoopError
from ..base.parallel import open_mapper
from ..base.progress import Progress
from ..identification.koopman.settings import Settings
from ..logs.dataset import Log
from ..logs.options import DataOptions
from ..training.designing import advice
from ..training.pipeline import Tell, Trained, train_on_logs
from ..training.streaming import Source


def run_training(
    logs: Sequence[Source],
    options: DataOptions,
    flags: dict[str, Any],
    tell: Tell,
    progress: Progress,
) -> Trained:
    """Train, and write the files that `flags` name as `output` and `report`."""
    output, report = flags.get("output"), flags.get("report")
    require_outputs([log for log in logs if isinstance(log, Log)], output, report)
    with open_mapper(flags.get("scheduler")) as mapper:
        trained = train_on_logs(logs, options, flags, tell, mapper, progress)
        if output:
            (trained.controller or trained.model).save(output)
    if report:
        from ..report.page import write_training_report  # matplotlib is slow to import

        write_training_report(report, trained, flags.get("horizon", Settings.horizon))
    return trained


def complaint(trained: Trained, flags: dict[str, Any]) -> str | None:
    """Say why the result is not to be run on hardware, if it is not."""
    controller, output = trained.controller, flags.get("output")
    if trained.failure:
        return trained.failure + (f" The model alone is saved in {output}." if output else "")
    if controller is None or controller.check.verdict == "passed":
        return None
    if controller.check.verdict == "unchecked":
        return "The controller is unchecked. Do not trust it on hardware."
    kept = f"{output} is kept, but the node" if output else "The node"
    return f"The controller failed its check. {kept} will refuse it. {advice(controller, flags)}"


def require_outputs(logs: Sequence[Log], *outputs: PathLike | None) -> None:
    """Refuse outputs that cannot be written, or that would replace a log or each other."""
    paths = [path for path in outputs if path]
    if len({Path(path).resolve() for path in paths}) < len(paths):
        raise NysKoopError(f"The model and the report are both {paths[0]}. Give two names.")
    for path in paths:
        require_writable(path)
        if Path(path).exists() and any(log.files.holds(path) for log in logs):
            raise NysKoopError(f"{path} is one of the logs. Write to another file.")
