"""Keeping what was learned in a file. No trouble with that file stops the robot."""

import logging
import secrets
import tempfile
from pathlib import Path

from nys_koop_lqr_ros import Compensator, NysKoopError

logger = logging.getLogger(__name__)


class Storage:
    """The file of one compensator. One that cannot be used is never overwritten."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._occupied = False

    def restore(self, compensator: Compensator) -> None:
        """Give a new compensator what the file knows."""
        try:
            if self.path.exists():
                compensator.restore(self.path)
                logger.info("The compensator goes on from %s", self.path)
            else:
                logger.info("The compensator starts anew, and needs some seconds of motion.")
        except (NysKoopError, OSError) as error:
            cause = str(error).split(". ")[0]  # Setting it aside replaces the advice that follows.
            logger.warning("%s. The compensator starts anew. %s", cause, self._set_aside())

    def save(self, compensator: Compensator) -> None:
        """Write the file, or else one of its name in a temporary folder."""
        try:
            if self._occupied:
                raise NysKoopError(f"Cannot replace {self.path}")
            self.path.parent.mkdir(parents=True, exist_ok=True)
            compensator.save(self.path)
            logger.info("Saved what the compensator has learned to %s", self.path)
        except (NysKoopError, OSError) as error:
            logger.warning("%s. %s", str(error).split(". ")[0], self._save_elsewhere(compensator))

    def _set_aside(self) -> str:
        aside = self.path.with_suffix(f".unusable-{secrets.token_hex(3)}")
        try:
            self.path.rename(aside)
        except OSError:
            self._occupied = True
            return "The file is left as it is."
        return f"The file is kept as {aside.name}."

    def _save_elsewhere(self, compensator: Compensator) -> str:
        try:
            spare = Path(tempfile.mkdtemp(prefix="nys-koop-")) / self.path.name
            compensator.save(spare)
        except (NysKoopError, OSError):
            return "What this run has learned is not saved."
        return f"What was learned is in {spare}. Move it to {self.path.parent} to go on from it."
