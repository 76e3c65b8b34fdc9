"""Opening a model file from Python."""

from ..base.atomic import PathLike
from ..control import loading
from ..control.compensator import Compensator
from ..control.controller import Controller
from ..models.koopman import KoopmanModel


def load(path: PathLike) -> Controller | KoopmanModel | Compensator:
    """Return the Controller in a model file, or its KoopmanModel if it has no controller.

    A file from `Compensator.save` gives that compensator.

    Args:
        path: A file from `nys-koop train` or from `save`, of this release or an earlier one.

    Raises:
        NysKoopError: It cannot be read, is damaged, or has a newer format.
    """
    loaded = loading.load(path)
    if isinstance(loaded, KoopmanModel) and loaded.sample:
        from ..identification.koopman.assembly import fitted_on_demand  # no controller needs it

        return fitted_on_demand(loaded)
    return loaded
