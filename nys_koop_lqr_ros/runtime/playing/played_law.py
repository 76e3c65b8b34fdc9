"""A model whose law does not run: the control thread's side of a path that the driver plays."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...control.controller import Controller
from ...planning.goals import FAILED
from ...planning.mailbox import Mailbox, Moment
from ..incoming.pacing import WINDOW
from ..model_law import ModelLaw
from ..settings import ControllerSettings
from ..setup import load_model
from .play import Play


class PlayedLaw(ModelLaw):
    """All methods are called under the mailbox's lock, whose `moment` has the robot's time."""

    def __init__(
        self,
        settings: ControllerSettings,
        controller: Controller | None = None,
        mailbox: Mailbox | None = None,
    ) -> None:
        if settings.command_type != "joint_trajectory":
            raise NysKoopError(
                "path_mode planned hands trajectories to the robot's driver, but command_type is "
                f"{settings.command_type}. Set that to joint_trajectory, or path_mode to feedback."
            )
        controller = controller or load_model(settings)
        if controller.inner is not controller:
            raise NysKoopError(
                "path_mode cannot be planned for a model with an encoder, as a cloth's. Set it to "
                "feedback."
            )
        super().__init__(settings, controller, mailbox)
        try:
            self.controller.repeats.require_stable()
        except NysKoopError as error:
            raise NysKoopError(f"path_mode cannot be planned: {error}") from None
        self.controller.repeats.warm_up()
        # The driver does not wait for this node, so the node's own standstill is never a fault.
        self.policy = replace(self.policy, stall=math.inf)
        self.play: Play | None = None
        self._aheads: deque[float] = deque(maxlen=WINDOW)

    @property
    def objection(self) -> str:
        return ""

    @property
    def target(self) -> Array:
        """Where the robot should be. Between paths that is where it is."""
        play, x = self.play, self.mailbox.state
        return x if play is None or play.outcome or play.wanted is None else play.wanted

    @property
    def error(self) -> float:
        return float(np.linalg.norm(self.target - self.mailbox.state))

    def end(self, reason: str) -> None:
        if goal := self.planner.under_way:
            goal.breach = FAILED, reason or "the node stopped watching"

    def see(self, x: Array, now: float, stamp: int, clock: float | None) -> None:
        """Judge a state that came at the steady time `now`, and the simulated `clock` if any."""
        mailbox, play, time = self.mailbox, self.play, stamp / 1e9 or clock or now
        mailbox.state, mailbox.moment = x, Moment(time, now, stamp)
        if clock is not None:  # which keeps no pace
            self._aheads.clear()
        self._aheads.append(time - now)
        if play is not None and not play.outcome and play.head is not None:
            mailbox.time = play.see(time, x, self.router)

    def answered(self, now: float, stamp: int) -> None:
        """Do nothing: `see` has judged the state."""

    def present(self, now: float) -> float:
        """Return the robot's time at the steady time `now`, by the promptest of the last states."""
        moment = self.mailbox.moment
        return now + max(self._aheads, default=moment.time - moment.now)
