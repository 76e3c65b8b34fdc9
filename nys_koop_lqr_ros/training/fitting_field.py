"""A field's two models, of its points and of its keys, and its task in the terms of each."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.progress import Progress
from ..control.field_codec import FieldCodec
from ..control.problem import Problem
from ..data.trajectory import Trajectory
from ..design.order import serves
from ..identification.dynamics.encoding import Encoded
from ..identification.koopman.estimator import identify
from ..models.dynamics import Dynamics
from ..models.koopman import KoopmanModel
from .designing import AS_PUBLISHED
from .values import flag_of, spread

# The lift of the keys has to hold only a gain that is refined on the dynamics, so it is not tuned.
_LIFT: dict[str, Any] = {"kernel": "rbf", "scaling": "standard", "include_state": True}
_LIFT_LANDMARKS, _LIFT_RADII = 60, 2.0


@dataclass(frozen=True, eq=False)
class FieldFit:
    """The encoded episodes, and the model of the keys."""

    encoded: Encoded
    keys: KoopmanModel

    @classmethod
    def of(
        cls, encoded: Encoded, flags: dict[str, Any], task: Problem, progress: Progress
    ) -> "FieldFit":
        """Fit the keys as any small state is fitted."""
        encoder, runs, own = encoded.encoder, encoded.runs, flags["design"] not in AS_PUBLISHED
        enough = partial(serves, encoded.data, encoder.D.T @ task.Q @ encoder.D, task.R)
        # Points have no speeds but by their past, whatever the paper's model of them is given.
        order = max(flags["delays"], int(own)) if "delays" in flags else enough
        dynamics = encoded.fit(order, progress, straighten=own)
        model = identify(
            runs,
            lengthscale=_LIFT_RADII * np.sqrt(len(encoder.keys) * (dynamics.delays + 1)),
            landmarks=min(_LIFT_LANDMARKS, encoded.data.pairs // 10),
            delays=dynamics.delays,
            seed=flags["seed"],
            **_LIFT,
        )
        return cls(encoded, replace(model, encoder=encoder).with_dynamics(dynamics))

    def in_points(self, delays: int, progress: Progress) -> Dynamics:
        """Return dynamics of all the channels, with so many delays and no input map."""
        own = self.keys.dynamics
        if own.delays == delays and not own.input_map:
            return self.encoded.encoder.decode_dynamics(own)
        return self.encoded.in_points(delays, progress)

    def problem(self, asked: Problem, flags: dict[str, Any], runs: list[Trajectory]) -> Problem:
        """Return the problem of the keys. Channels that the flags do not name are free."""

        def named(name: str) -> Array:
            return spread(flag_of(name), flags.get(name, np.nan), runs[0].state_names, np.nan)

        box = np.array([named("reference_min"), named("reference_max")])
        recorded = np.vstack([run.states for run in runs])
        return FieldCodec(self.keys, asked).problem(named("reference"), box, recorded)
