"""What the supervisor asks of whatever turns states into commands."""

from typing import Protocol

from ...base.arrays import Array
from ..policy import Policy


class Commander(Protocol):
    """A model's controller, or the excitation. A method that raises NysKoopError makes a fault."""

    policy: Policy

    @property
    def objection(self) -> str:
        """Why it must not start yet; empty if it may."""

    def begin(self, x: Array, last_command: Array | None) -> None:
        """Start afresh at `x`, under the command that the plant has, if known. It may be slow."""

    def brake(self, x: Array, last_command: Array | None) -> None:
        """Like `begin`, but the commands that follow bring the plant to rest near `x`."""

    def coast(self, speed: Array) -> None:
        """After either of those, note the speed that the last command has yet to shed."""

    def end(self, reason: str) -> None:
        """Note that its run is over, if it was running. `reason` is the fault, if there is one."""

    def catch_up(self, x: Array, seconds: float, gap: bool) -> None:
        """Skip time that no command has counted. After a `gap`, `x` follows missed states."""

    def command(self, x: Array, elapsed: float) -> Array:
        """Return a new array with the command."""

    def predict(self) -> Array | None:
        """Return the state one period after the last command, or None if there is no telling."""

    def holding_input(self, x: Array) -> Array:
        """Return the best guess at the constant command that keeps the plant at rest near `x`."""
