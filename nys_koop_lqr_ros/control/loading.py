"""Opening a model file. docs/reference/model-file.md is the specification."""

from dataclasses import replace
from typing import Any

from ..base.atomic import PathLike
from ..base.errors import NysKoopError, require_choice
from ..models.archive import Archive, read_archive, reporting_damage
from ..models.encoder import Encoder
from ..models.koopman import KoopmanModel
from .compensator import KEY as COMPENSATOR
from .compensator import Compensator
from .controller import KEYS, Controller
from .laws import LAWS
from .laws.law import Law
from .problem import Problem
from .verdict import DesignCheck

Design = tuple[KoopmanModel, Law, DesignCheck]
"""A law, with the model that it works on."""
_LEARNED = "it holds what a compensator has learned, for `load` or the node koopman_compensator"


def load(path: PathLike) -> Controller | KoopmanModel | Compensator:
    """Return the Controller or the Compensator in a file, or else its KoopmanModel."""
    with read_archive(path) as archive:
        if COMPENSATOR in archive.header:
            return Compensator.unpack(archive)
        model, design = _unpack(archive)
    if design is None:
        return model
    controller = Controller(*design, points=None if design[0] is model else model)
    if "lessons" in archive.header:
        with reporting_damage(path):
            controller.repeats.lessons.unpack(archive)
    return controller


def load_model(path: PathLike) -> KoopmanModel:
    """Return the model in a file, with or without a controller."""
    return _read(path)[0]


def load_controller(path: PathLike) -> Controller:
    """Return the controller in a file, with all that it may run later compiled."""
    loaded = load(path)
    if isinstance(loaded, Compensator):
        raise NysKoopError(f"{path} is no model file: {_LEARNED}.")
    if not isinstance(loaded, Controller):
        raise NysKoopError(f"{path} holds no controller. Train again with --design auto.")
    loaded.warm_up()
    return loaded


def describe(path: PathLike) -> dict[str, Any]:
    """Return the checked file's header, with its sizes and its reference."""
    with read_archive(path) as archive:
        model, design = _unpack(archive)
    sizes = {"landmarks": len(model.lift.landmarks), "lifted_size": model.lift.size}
    if design is not None:
        for name in ("reference", "reference_range", "holding_input"):
            archive.header["controller"][name] = archive.arrays[name].tolist()
        archive.header["controller"]["integral"] = design[1].integral
    return archive.header | sizes | {"verdict": design[2].verdict if design else None}


def _read(path: PathLike) -> tuple[KoopmanModel, Design | None]:
    with read_archive(path) as archive:
        return _unpack(archive)


def _unpack(archive: Archive) -> tuple[KoopmanModel, Design | None]:
    if COMPENSATOR in archive.header:
        raise ValueError(_LEARNED)
    model = KoopmanModel.unpack(archive)
    if archive.header["controller"] is None:
        return model, None
    if KEYS not in archive.header:
        return model, _design(archive, model)
    encoder, keys = Encoder.unpack(archive, model.state_names), keys_of(archive)
    own = replace(KoopmanModel.unpack(keys), encoder=encoder)
    if (own.state_names, own.input_names) != (encoder.key_names, model.input_names):
        raise ValueError("its keys are not those of its encoder")
    own = own.with_dynamics(replace(own.dynamics, encoded=True))
    return model, _design(keys, own, Problem.unpack(archive, *model.data.sizes))


def keys_of(archive: Archive) -> Archive:
    """Return the part of a model file that holds the controller of the keys."""
    prefix = f"{KEYS}_"
    arrays = {k.removeprefix(prefix): v for k, v in archive.arrays.items() if k.startswith(prefix)}
    return Archive(archive.header[KEYS], arrays)


def _design(archive: Archive, model: KoopmanModel, asked: Problem | None = None) -> Design:
    header = archive.header["controller"]
    require_choice("design", header["design"], LAWS)
    law = LAWS[header["design"]].unpack(
        archive,
        model,
        design=header["design"],
        problem=replace(Problem.unpack(archive, *model.data.sizes), asked=asked),
        holding_input=archive.array("holding_input", len(model.input_names)),
        riccati_residual=float(header["riccati_residual"]),
    )
    return model, law, DesignCheck.unpack(header["check"])
