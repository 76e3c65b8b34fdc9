"""nys-koop export"""

from pathlib import Path
from typing import Any

import click

from ..api.keywords import parse_reference
from ..base.atomic import create_folder
from ..base.errors import NysKoopError
from .numbers import Numbers
from .terminal import note, progress_bars, warn


@click.command()
@click.argument("model_file", metavar="[MODEL]", required=False)
@click.option("-o", "--output", required=True, metavar="DIR", help="The folder to write into.")
@click.option(
    "--reference",
    type=Numbers(parse_reference),
    metavar="V",
    help="The law's set point. Default: the model's.",
)
@click.option("--allow-failed-model", is_flag=True, help="Export a law that failed its check.")
def export(model_file: str | None, output: str, reference: Any, allow_failed_model: bool) -> None:
    """Write a C header and a shared library, for a loop with no Python.

    The library has the compensator and every law. With MODEL, law.bin holds that controller as
    data. The first export needs a C compiler and a few minutes, and later ones use its result.
    """
    from ..export.layout import SOURCES
    from ..export.library import LIBRARY, cache_folder, library, write_files

    files, folder = {"nys_koop.h": (SOURCES / "nys_koop.h").read_bytes()}, Path(output)
    if model_file is not None:
        files["law.bin"] = _law(model_file, reference, allow_failed_model)
    elif reference is not None:
        raise click.UsageError("--reference is a law's set point, so it needs a MODEL.")
    create_folder(folder)  # before the long build
    if not (cache_folder() / LIBRARY).is_file():
        note(f"Building the library into {cache_folder()}. That takes a few minutes, once.")
    with progress_bars() as progress:
        files[LIBRARY] = library(progress)
    write_files(folder, files)
    note(f"Wrote {', '.join(files)} into {folder}")


def _law(model_file: str, reference: Any, allow_failed: bool) -> bytes:
    from ..control.controller import Controller
    from ..control.loading import load
    from ..export.law_file import law_file
    from ..training.values import spread

    controller = load(model_file)
    if not isinstance(controller, Controller):
        raise NysKoopError(
            f"{model_file} holds no controller. For a model, train again with --design auto. A "
            "compensator's file needs no export: leave MODEL out, and give the file to "
            "nk_compensator_load."
        )
    check = controller.check
    if check.verdict != "passed":
        doubt = f"{model_file} has not passed its check. {(check.on_robot or check).summary}"
        if check.verdict == "failed" and not allow_failed:
            raise NysKoopError(f"{doubt} To export it all the same, add --allow-failed-model.")
        warn(doubt)
    if isinstance(reference, dict):
        reference = spread("--reference", reference, controller.model.state_names)
    if reference is not None and not controller.set_reference(reference).holdable:
        warn("The reference cannot be held: no input within the limits makes it an equilibrium.")
    if angles := controller.model.settings.get("unwrap"):
        warn(f"C does not unwrap {', '.join(angles)}. Give each on the turn that was recorded.")
    return law_file(controller)
