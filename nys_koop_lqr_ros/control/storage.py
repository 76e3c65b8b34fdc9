"""The controller's part of the model file. docs/model-file.md is the specification."""

from dataclasses import asdict, fields
from typing import Any

import numpy as np

from ..archive import Archive, read_archive
from ..arrays import Array
from ..atomic import PathLike
from ..errors import NysKoopError, require_choice
from ..identification.model import KoopmanModel
from ..identification.storage import pack_model, unpack_model
from .controller import Controller
from .holding import find_hold
from .law import DESIGNS, Law
from .problem import make_problem
from .verdict import VERDICTS, DesignCheck

_WEIGHTS = ("gain", "kernel_weights", "state_weights", "integral_gain", "holding_input")


def save_controller(controller: Controller, path: PathLike) -> None:
    """Write the model and its law."""
    law, problem = controller.law, controller.law.problem
    archive = pack_model(controller.model)
    archive.header["controller"] = {
        "design": law.design,
        "hold": law.hold,
        "input_min": _to_nulls(problem.input_limit[0]),
        "input_max": _to_nulls(problem.input_limit[1]),
        "rate_limit": _to_nulls(problem.rate_limit),
        "riccati_residual": law.riccati_residual,
        "check": asdict(controller.check),
    }
    archive.arrays.update(
        {name: getattr(law, name) for name in _WEIGHTS},
        Q=problem.Q,
        R=problem.R,
        reference=problem.reference,
        reference_range=problem.reference_range,
    )
    archive.write(path)


def load(path: PathLike) -> Controller | KoopmanModel:
    """Return the Controller in a model file, or its KoopmanModel if it has no controller."""
    model, design = _read(path)
    return model if design is None else Controller(model, *design)


def load_model(path: PathLike) -> KoopmanModel:
    """Return the model in a file, with or without a controller."""
    return _read(path)[0]


def load_controller(path: PathLike) -> Controller:
    """Return the controller in a file, with all that it may run later compiled."""
    loaded = load(path)
    if not isinstance(loaded, Controller):
        raise NysKoopError(
            f"{path} holds a model but no controller. Train again with --design auto."
        )
    find_hold(loaded.model, loaded.model.data.state_mean, loaded.law.problem.input_limit)
    return loaded


def describe(path: PathLike) -> dict[str, Any]:
    """Return the checked file's header, with its sizes and its reference."""
    with read_archive(path) as archive:
        model, design = _unpack(archive)
    sizes = {"landmarks": len(model.lift.landmarks), "lifted_size": model.lift.size}
    if design is not None:
        for name in ("reference", "reference_range", "holding_input"):
            archive.header["controller"][name] = archive.arrays[name].tolist()
        archive.header["controller"]["integral"] = bool(design[0].integral_gain.any())
    return archive.header | sizes | {"verdict": design[1].verdict if design else None}


def _read(path: PathLike) -> tuple[KoopmanModel, tuple[Law, DesignCheck] | None]:
    with read_archive(path) as archive:
        return _unpack(archive)


def _unpack(archive: Archive) -> tuple[KoopmanModel, tuple[Law, DesignCheck] | None]:
    model, header = unpack_model(archive), archive.header["controller"]
    if header is None:
        return model, None
    (d, n_u), (m, size) = model.data.sizes, model.lift.landmarks.shape
    problem = make_problem(
        model,
        archive.array("Q", d, d),
        archive.array("R", n_u, n_u),
        archive.array("reference", d),
        [_from_nulls(header["input_min"], -np.inf), _from_nulls(header["input_max"], np.inf)],
        _from_nulls(header["rate_limit"], np.inf),
        archive.array("reference_range", 2, d),
    )
    require_choice("design", header["design"], DESIGNS)
    columns = model.lift.size if header["design"] == "lqr" else size + len(model.lift.whitening)
    law = Law(
        header["design"],
        problem,
        archive.array("gain", n_u, columns),
        archive.array("kernel_weights", n_u, m),
        archive.array("state_weights", n_u, size),
        archive.array("integral_gain", n_u, d),
        archive.array("holding_input", n_u),
        bool(header["hold"]),
        float(header["riccati_residual"]),
    )
    check = DesignCheck(**{f.name: header["check"][f.name] for f in fields(DesignCheck)})
    require_choice("verdict", check.verdict, VERDICTS)
    return model, (law, check)


def _to_nulls(limits: Array) -> list[float | None]:
    """JSON has no infinity, so an absent limit is null."""
    return [float(limit) if np.isfinite(limit) else None for limit in limits]


def _from_nulls(limits: list[float | None], absent: float) -> list[float]:
    return [absent if limit is None else limit for limit in limits]
