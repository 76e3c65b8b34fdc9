"""The model's part of the model file. docs/model-file.md is the specification."""

from dataclasses import fields
from typing import Any

import numpy as np

from ..archive import Archive
from ..arrays import Array, count, per_channel, positive
from ..atomic import PathLike
from ..data.sampling import DataRange
from ..errors import require_choice
from .embedding import embedded_size
from .kernels import BASES
from .lift import Lift
from .model import KoopmanModel
from .one_step import OneStepModel

_RANGES = [field.name for field in fields(DataRange) if field.name != "pairs"]
_ONE_STEP = ("F", "f", "E", "N", "landmarks", "lengthscale", "step_size")


def save_model(model: KoopmanModel, path: PathLike) -> None:
    """Write a file that holds no controller."""
    pack_model(model).write(path)


def pack_model(model: KoopmanModel) -> Archive:
    """Return the model's header entries and arrays."""
    lift, one_step = model.lift, model.one_step
    header = {
        "kernel": lift.kernel,
        "dt": model.dt,
        "state_names": list(model.state_names),
        "input_names": list(model.input_names),
        "delays": model.delays,
        "constant_in_lift": lift.constant,
        "data": {"pairs": model.data.pairs}
        | {name: getattr(model.data, name).tolist() for name in _RANGES},
        "settings": model.settings,
        "one_step": {"error": one_step.error, "input_dependence": one_step.input_dependence},
        "controller": None,
    }
    arrays = {
        "landmarks": lift.landmarks,
        "lengthscale": lift.lengthscale,
        "whitening": lift.whitening,
        "lift_center": lift.center,
        "lift_scale": lift.scale,
        "G": np.hstack([model.A, model.B]),
        "C": model.C,
        "baseline": model.baseline,
    } | {f"one_step_{name}": getattr(one_step, name) for name in _ONE_STEP}
    return Archive(header, arrays)


def unpack_model(archive: Archive) -> KoopmanModel:
    """Rebuild the model, checking every shape and range. Call it inside `read_archive`."""
    header = archive.header
    states, inputs = _names(header, "state_names"), _names(header, "input_names")
    d, n_u, delays = len(states), len(inputs), count("delays", header["delays"])
    size = embedded_size(d, n_u, delays)
    require_choice("kernel", header["kernel"], BASES)
    landmarks = archive.array("landmarks", None, size)
    in_lift = size if archive.array("lift_center", None).size else 0
    lift = Lift(
        header["kernel"],
        _scales(archive, "lengthscale", size),
        landmarks,
        archive.array("whitening", None, len(landmarks)),
        archive.array("lift_center", in_lift),
        _scales(archive, "lift_scale", in_lift),
        bool(header["constant_in_lift"]),
    )
    ranges = {
        name: per_channel(name, header["data"][name], d if name.startswith("state") else n_u)
        for name in _RANGES
    }
    G = archive.array("G", lift.size, lift.size + n_u)
    return KoopmanModel(
        G[:, : lift.size].copy(),
        G[:, lift.size :].copy(),
        archive.array("C", d, lift.size),
        lift,
        positive("dt", header["dt"]),
        states,
        inputs,
        delays,
        DataRange(count("pairs", header["data"]["pairs"]), **ranges),
        dict(header["settings"]),
        _one_step=_unpack_one_step(archive, d, n_u, delays),
        _baseline=archive.array("baseline", d, size + 1 + n_u),
    )


def _unpack_one_step(archive: Archive, d: int, n_u: int, delays: int) -> OneStepModel:
    landmarks = archive.array("one_step_landmarks", None, d * (delays + 1))
    blocks = 1 if len(archive.arrays["one_step_N"]) == 1 else 1 + n_u
    return OneStepModel(
        archive.array("one_step_F", d, embedded_size(d, n_u, delays)),
        archive.array("one_step_f", d),
        archive.array("one_step_E", d, n_u),
        archive.array("one_step_N", blocks, d, len(landmarks)),
        landmarks,
        _scales(archive, "one_step_lengthscale", landmarks.shape[1]),
        _scales(archive, "one_step_step_size", d),
        delays,
        float(archive.header["one_step"]["error"]),
        float(archive.header["one_step"]["input_dependence"]),
    )


def _scales(archive: Archive, name: str, size: int) -> Array:
    scales = archive.array(name, size)
    if (scales <= 0).any():
        raise ValueError(f"{name} must be above zero")
    return scales


def _names(header: dict[str, Any], key: str) -> tuple[str, ...]:
    names = header[key]
    if not isinstance(names, list) or {type(name) for name in names} != {str}:
        raise ValueError(f"{key} must be a list of names")
    return tuple(names)
