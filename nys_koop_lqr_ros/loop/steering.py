"""Changing a running controller's reference or model, without holding a command up.

What is slow is worked out beside the control thread. The supervisor's lock is taken to look, and
again to hand the result over, which is done only if the run is still the one that was seen.
"""

import math

import numpy as np

from ..arrays import Array
from ..errors import NysKoopError
from .angles import centre_within, nearest_turn
from .channels import choose_channels, shorten
from .merging import Merger, Reading
from .model_law import ModelLaw, load_model
from .settings import ControllerSettings
from .supervisor import Supervisor

_REMEDY = "Send a reference that it can take"


class Steering:
    """A model's law under its supervisor. The target of an `earlier` configuration is kept."""

    def __init__(self, settings: ControllerSettings, earlier: "Steering | None" = None) -> None:
        self.law = law = ModelLaw(settings)
        self.supervisor = Supervisor(law, Merger(law.states))
        self._refusal = ""
        if earlier is not None and _same_states(earlier.law, law):
            self._refusal = earlier._refusal
            try:
                _inherit(law, earlier.law)
            except NysKoopError as error:
                law.wanted = law.reference = earlier.law.reference
                law.sent = earlier.law.sent
                law.objection = f"the model cannot take the reference over: {error}. {_REMEDY}"
        elif earlier is not None and earlier.law.sent:
            law.warnings.append("The state channels have changed, so the reference is forgotten.")
        self._object(law)
        self._place_angles()

    def send(self, reading: Reading) -> list[str]:
        """Follow a reference and return cautions about it, or raise and keep the last one."""
        while (cautions := self._try_reference(reading)) is None:
            pass
        return cautions

    def refuse(self, error: NysKoopError) -> None:
        """Note that a reference was refused: the trained one is then not what the user wants."""
        with self.supervisor.lock:
            self._refusal = str(error).rstrip(".")
            self._object(self.law)

    def swap(self, settings: ControllerSettings) -> None:
        """Load `settings.model` and go on with it to the same target, or raise and keep the old."""
        old, supervisor, controller = self.law, self.supervisor, load_model(settings)
        for kind in ("state_names", "input_names"):
            theirs, ours = getattr(controller.model, kind), getattr(old.model, kind)
            if choose_channels(kind, (), theirs) != choose_channels(kind, (), ours):
                raise NysKoopError(
                    f"model has the channels {shorten(theirs)}, but the running one has "
                    f"{shorten(ours)}. To change channels, clean up and configure again."
                )
        law = ModelLaw(settings, controller)
        while True:
            with supervisor.lock:
                run, start = self._run(), old.target
                if supervisor.active:
                    self._require_fit(law)
            try:
                _inherit(law, old, running=run[0])
            except NysKoopError as error:
                raise NysKoopError(f"model cannot take the reference over: {error}") from None
            aim = law.plan(start, law.reference) if run[0] else None
            with supervisor.lock:
                if run == self._run():
                    self.law = law
                    supervisor.swap(law, begun=aim is not None)
                    law.take_over(aim, supervisor.last)
                    self._object(law)
                    self._place_angles()
                    return

    def describe(self) -> str:
        """Return the active reference in words."""
        law = self.law
        measured = law.settings.initial_reference == "measured" and not self._run()[0]
        values = law.wanted if measured else law.reference
        if np.isnan(values).all():
            return "the pose measured at the start"
        texts = ["as measured" if math.isnan(value) else f"{value:.6g}" for value in values]
        return shorten([" ".join(pair) for pair in zip(law.states, texts, strict=True)], most=32)

    def _run(self) -> tuple[bool, int]:
        """Return whether the law is heading for its reference, and which start that dates from."""
        supervisor = self.supervisor
        return supervisor.begun and not supervisor.braking, supervisor.counts["starts"]

    def _try_reference(self, reading: Reading) -> list[str] | None:
        law, merger = self.law, self.supervisor.merger
        with self.supervisor.lock:
            run, start = self._run(), law.target
            reference = law.reference.copy()
            wanted = reference if run[0] else law.wanted.copy()
            near = merger.state if merger.oldest > -math.inf else law.reference
        sent = slice(None) if reading.channels is None else reading.channels
        reference[sent] = reading.values
        law.require_inside(self._turned(reference, near, reading.channels))
        wanted[sent] = reference[sent]
        aim, cautions = None, []
        if law.objection or (reference != law.reference).any():
            aim = law.plan(start, reference) if run[0] else None
            cautions = law.vet_reference(reference, aim)
        with self.supervisor.lock:
            if run != self._run():
                return None
            if aim is not None:
                law.controller.aim(aim)
            law.wanted, law.reference, law.sent = wanted, reference, True
            law.objection = self._refusal = ""
            self._place_angles()
        return cautions

    def _turned(self, reference: Array, near: Array, channels: Array | None) -> Array:
        """Move the wrapped angles that were sent to the nearest turn that the model covers."""
        law, data = self.law, self.law.model.data
        low, high = law.controller.reference_range
        for i in () if law.angles is None else law.angles:
            if abs(reference[i]) <= math.pi and (channels is None or i in channels):
                turned = nearest_turn(reference[i], centre_within(near[i], low[i], high[i]))
                if not low[i] <= turned <= high[i]:
                    centre = centre_within(near[i], data.state_min[i], data.state_max[i])
                    turned = nearest_turn(reference[i], centre)
                # The same angle again must stay on its turn, and must not start a new move.
                same = abs(math.remainder(turned - law.reference[i], math.tau)) < 1e-9
                reference[i] = law.reference[i] if same else turned
        return reference

    def _place_angles(self) -> None:
        law, merger, data = self.law, self.supervisor.merger, self.law.model.data
        merger.angles = law.angles
        merger.centre = centre_within(law.reference, data.state_min, data.state_max)

    def _object(self, law: ModelLaw) -> None:
        """Keep a law from driving to its trained reference where that is ruled out."""
        if law.settings.initial_reference == "trained" and np.isnan(law.wanted).all():
            if self._refusal:
                law.objection = (
                    f"the reference that was sent is refused: {self._refusal}. {_REMEDY}"
                )
            elif outside := law.policy.bounds.beyond_limits(law.reference):
                law.objection = f"the trained reference is {outside}. {_REMEDY}"

    def _require_fit(self, law: ModelLaw) -> None:
        """Refuse a model that would misread the robot as it is now."""
        old, merger = self.law, self.supervisor.merger
        if law.unsafe:
            raise NysKoopError(f"model cannot take over: {law.unsafe}.")
        ours, theirs = (each.policy.interface.are("position") for each in (old, law))
        if (ours != theirs).any():
            raise NysKoopError(
                f"model's commands are {law.policy.interface}, but the running one's are "
                f"{old.policy.interface}. Set command_interface, and configure again."
            )
        if not self.supervisor.begun:
            return
        if not law.policy.bounds.hold(merger.state):
            outside = law.policy.bounds.explain(merger.state)
            raise NysKoopError(f"model cannot take over: for it, the state is {outside}.")
        for i in _indices(old.angles) - _indices(law.angles):
            if max(abs(merger.state[i]), abs(old.reference[i])) > math.pi:
                raise NysKoopError(
                    f"model does not unwrap {law.states[i]}, which is past half a turn. Turn it "
                    "back first, or set unwrap_channels."
                )


def _inherit(law: ModelLaw, old: ModelLaw, running: bool = False) -> None:
    """Give a new law the old one's target, if it has one, or raise."""
    driven_to = law.settings.initial_reference == "trained" and not np.isnan(old.wanted).all()
    if old.sent or driven_to:
        law.require_inside(old.reference)
        own = (old.reference == law.controller.reference).all()
        cautions = [] if own else law.vet_reference(old.reference)
        law.warnings += [f"Keeping the reference, although {caution}." for caution in cautions]
    elif not running:
        return
    law.wanted, law.reference, law.sent = old.wanted, old.reference, old.sent


def _same_states(one: ModelLaw, other: ModelLaw) -> bool:
    return one.states == other.states or one.model.state_names == other.model.state_names


def _indices(angles: Array | None) -> set[int]:
    return set() if angles is None else set(angles.tolist())
