"""Writing law.bin, which c/law_file.c reads. docs/reference/c.md gives its format."""

import struct
import zlib

import numpy as np

from ..base.errors import NysKoopError
from ..control.controller import Controller
from ..core import tables as at
from .layout import fingerprint


def law_file(controller: Controller) -> bytes:
    """Return the file of a controller at its set point. The arrays are its core's, as they are."""
    model, tables = controller.model, controller.core.tables
    if controller.codec.model.encoder:
        raise NysKoopError(
            "This controller has an encoder, as a cloth's has. Finding its keys from points that "
            "may be hidden takes NumPy, so it cannot be exported. Run it from Python or the node."
        )
    names = "\0".join([*model.state_names, *model.input_names, ""]).encode()
    places = np.flatnonzero(tables.rows[:, 0]).tolist()
    sizes = struct.pack("=4q", *model.data.sizes, places[-1] + 1, len(names))
    parts = [b"NYSKOOP\n", fingerprint().encode(), sizes, names]
    for place in sorted({*range(places[-1] + 1)} - {at.MEMORY, at.TRUSTED}):  # Those are views.
        array = tables[place] if place in places else np.zeros(0)
        parts += struct.pack("=4q", *(*array.shape, 1, 1, 1)[:4]), array.tobytes()
    content = b"".join(parts)
    return content + struct.pack("=I", zlib.crc32(content))
