"""The class by which a field's controller was pickled, when that had a class of its own."""

from ..models.koopman import KoopmanModel
from .controller import Controller
from .verdict import DesignCheck


class EncodedController(Controller):
    """A `Controller`, made from such a pickle's parts."""

    def __init__(self, model: KoopmanModel, inner: Controller) -> None:
        super().__init__(inner.model, inner.law, inner.check, model)
        self._repeats = inner.repeats

    def __setstate__(self, check: DesignCheck) -> None:  # type: ignore[override]
        self.check = check
