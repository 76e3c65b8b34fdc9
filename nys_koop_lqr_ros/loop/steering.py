"""Changing a running controller's reference, path or model, without holding a command up.

What is slow is worked out beside the control thread. The supervisor's lock is taken to look, and
again to hand the result over, which is done only if the run is still the one that was seen.
"""

import math

import numpy as np

from ..arrays import Array
from ..control.paths.waypoints import Waypoints
from ..errors import NysKoopError
from .angles import centre_within, nearest_turn
from .channels import shorten
from .following import Following
from .journey import FAILED, REPLACED, Journey, Tolerances
from .merging import Merger, Reading
from .model_law import ModelLaw, load_model
from .settings import ControllerSettings
from .streaming import GAP, Stream
from .succession import inherit, require_fit, require_same_channels, same_states
from .supervisor import Supervisor

_REMEDY = "Send a reference that it can take"


class Steering:
    """A model's law under its supervisor. The target of an `earlier` configuration is kept."""

    def __init__(self, settings: ControllerSettings, earlier: "Steering | None" = None) -> None:
        self.law = law = ModelLaw(settings)
        self.supervisor = Supervisor(law, Merger(law.states))
        self.following, self._stream = Following(self.supervisor), Stream(self.supervisor)
        self._refusal = ""
        if earlier is not None:
            earlier.following.end(FAILED, "the node was configured again")
        if earlier is not None and same_states(earlier.law, law):
            self._refusal = earlier._refusal
            try:
                inherit(law, earlier.law)
            except NysKoopError as error:
                law.wanted = law.reference = earlier.law.reference
                law.sent = earlier.law.sent
                law.objection = f"the model cannot take the reference over: {error}. {_REMEDY}"
        elif earlier is not None and earlier.law.sent:
            law.warnings.append("The state channels have changed, so the reference is forgotten.")
        self._object(law)
        self._place_angles()

    def send(self, reading: Reading, now: float | None = None) -> list[str]:
        """Follow a reference and return cautions about it, or raise and keep the last one.

        With the steady time `now` of its arrival, it may be part of a stream: then call `tend`.
        """
        while (cautions := self._try_reference(reading, now)) is None:
            pass
        return cautions

    def follow(
        self, path: Waypoints, now: float, clock: int, tolerances: Tolerances | None = None
    ) -> Journey:
        """Start a path, or raise and keep the target. `clock` is the time of its stamp, in ns."""
        journey = self.following.follow(path, now, clock, tolerances)
        self._stream.end()
        return journey

    def as_set_point(self, path: Waypoints, clock: int) -> Reading | None:
        """Return the reference that a path of one prompt point is, as MoveIt Servo streams them."""
        wait = path.times[0] + (path.stamp and (path.stamp - clock) / 1e9)
        if len(path.times) > 1 or wait > GAP or not (self.law.smooth and self.supervisor.run[0]):
            return None
        path.require_sound(clock - round(1e9 * GAP), math.inf)
        router = self.law.router
        named, _, values = router.resolve(path, self.law.target[router.pace.poses])
        return Reading(values[0, 0], path.stamp, router.pace.poses[named])

    def stop(self) -> None:
        """Slow whatever motion is under way to rest, and hold that pose."""
        self._stream.end()
        self.following.stop()

    def tend(self, now: float) -> bool:
        """Keep a path or a stream going, and return whether to call again soon."""
        self.following.tend()
        if self._stream.live and self._stream.is_over(self._present(now)):
            self.send(Reading(self.law.reference))
        elif self._stream.live and self._stream.wants_plan:
            self._stream.pursue()
        return self.following.under_way or self._stream.live

    def refuse(self, error: NysKoopError) -> None:
        """Note that a reference was refused: the trained one is then not what the user wants."""
        with self.supervisor.lock:
            self._refusal = str(error).rstrip(".")
            self._object(self.law)

    def swap(self, settings: ControllerSettings) -> None:
        """Load `settings.model` and go on with it to the same target, or raise and keep the old."""
        if self.following.under_way:
            raise NysKoopError(
                "a path is under way. Wait for its end, or stop it with an empty one."
            )
        old, supervisor, controller = self.law, self.supervisor, load_model(settings)
        require_same_channels(controller, old)
        law = ModelLaw(settings, controller)
        while True:
            with supervisor.lock:
                run, start = self.supervisor.run, old.target
                if supervisor.active:
                    require_fit(law, old, supervisor)
            try:
                inherit(law, old, running=run[0])
            except NysKoopError as error:
                raise NysKoopError(f"model cannot take the reference over: {error}") from None
            aim = law.plan(start, law.reference) if run[0] else None
            with supervisor.lock:
                if run == self.supervisor.run:
                    self.law, law.time = law, old.time
                    self._stream.end()
                    supervisor.swap(law, begun=aim is not None)
                    law.take_over(aim, supervisor.last)
                    self._object(law)
                    self._place_angles()
                    return

    def describe(self) -> str:
        """Return the active reference in words."""
        law = self.law
        measured = not law.to_trained and not self.supervisor.run[0]
        values = law.wanted if measured else law.reference
        if np.isnan(values).all():
            return "the pose measured at the start"
        texts = ["as measured" if math.isnan(value) else f"{value:.6g}" for value in values]
        return shorten([" ".join(pair) for pair in zip(law.states, texts, strict=True)], most=32)

    def _present(self, now: float) -> float:
        return self.following.clock.present(now, self.law.time + self.law.model.dt)

    def _try_reference(self, reading: Reading, now: float | None) -> list[str] | None:
        law, merger, stream = self.law, self.supervisor.merger, self._stream
        rates = law.router.pace.rates[law.router.pace.rates >= 0]
        with self.supervisor.lock:
            run, start, seen = self.supervisor.run, law.target, law.time
            on_path, moving = run[0] and self.following.under_way, law.controller.moving
            reference = (start if on_path else law.reference).copy()
            wanted = reference if run[0] else law.wanted.copy()
            near = merger.state if merger.oldest > -math.inf else law.reference
        if on_path:  # What is left out stops here, and takes no short cut to the path's end.
            reference[rates] = 0
        sent = slice(None) if reading.channels is None else reading.channels
        reference[sent] = reading.values
        law.require_inside(self._turned(reference, near, reading.channels))
        aim, cautions, streamed = None, [], False
        if now is not None and run[0] and law.smooth and not law.controller.law.finds_its_way:
            still = reference.copy()
            # A stream's speeds are taken from its positions, and end with them.
            still[rates] = np.clip(0, *law.controller.reference_range)[rates]
            doubts = law.vet_reference(still, quick=True)
            streamed = stream.add(reference, self._present(now), reading.stamp)
        wanted[sent] = reference[sent]
        if streamed:
            wanted = reference = still
            cautions = doubts
            if now is not None and (not stream.live or seen - self._present(now) < law.model.dt):
                stream.pursue()  # but not for one that has waited, since newer ones do too
        elif law.objection or on_path or stream.live or (reference != law.reference).any():
            stream.end()
            aim = law.plan(start, reference) if run[0] else None
            cautions = law.vet_reference(reference, aim)
        with self.supervisor.lock:
            if run != self.supervisor.run:
                return None
            if aim is not None:
                law.controller.aim(aim)
                if moving:
                    law.controller.progress = law.time - seen
            self.following.end(REPLACED)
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
        if law.to_trained and np.isnan(law.wanted).all():
            if self._refusal:
                law.objection = (
                    f"the reference that was sent is refused: {self._refusal}. {_REMEDY}"
                )
            elif outside := law.policy.bounds.beyond_limits(law.reference):
                law.objection = f"the trained reference is {outside}. {_REMEDY}"
