"""What each channel is: a pose or its speed, and which state each input commands."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..data.channels import UNCLEAR, array_indices, kind_by_name, without_topics
from ..models.koopman import KoopmanModel
from .holding import find_hold, resting_slopes

_FOLLOWS = 0.25  # how near a state, in its standard deviations, an input that commands it is held
_PROBES = 7  # states at which to compare the holding input with each channel


class ChannelRoles:
    """The roles of a plant's channels. Names decide, and the model is asked what they leave open.

    Kinds are "position", "velocity", "effort" and the like, or `UNCLEAR`. By default they are what
    the names end in.
    """

    def __init__(
        self,
        states: Sequence[str],
        inputs: Sequence[str],
        model: KoopmanModel | None = None,
        state_kinds: Sequence[str] = (),
        input_kinds: Sequence[str] = (),
    ) -> None:
        self._states, self._inputs = states, inputs
        self._model = model
        self.state_kinds = tuple(state_kinds or map(kind_by_name, states))
        self._told = tuple(input_kinds or map(kind_by_name, inputs))

    @classmethod
    def of(cls, model: KoopmanModel) -> "ChannelRoles":
        """Return those of a model under its own names."""
        return cls(model.state_names, model.input_names, model)

    @cached_property
    def speeds(self) -> dict[int, int]:
        """For each pose whose speed per second is measured too, that speed's channel."""
        poses = self._places(self._states, "position", UNCLEAR)
        speeds = self._places(self._states, "velocity")
        pairs = {pose: speeds[joint] for joint, pose in poses.items() if joint in speeds}
        for pose, speed in _speeds_in(self._model).items() if self._model else ():
            if not {pose, speed} & {*pairs, *pairs.values()}:
                pairs[pose] = speed
        return dict(sorted(pairs.items()))

    @cached_property
    def is_speed(self) -> Array:
        """Which states are the speeds of others."""
        return np.isin(np.arange(len(self._states)), list(self.speeds.values()))

    @cached_property
    def commanded(self) -> Array:
        """For each input the state that it commands, as a position does, or −1.

        That is the position of the same joint, or else the state which its holding value equals.
        An effort commands none.
        """
        poses, told = self._places(without_topics(self._states), "position"), np.array(self._told)
        states = np.array([poses.get(_joint(name), -1) for name in without_topics(self._inputs)])
        states[told != "position"] = -1
        open_ = (states < 0) & (told != "effort")
        if self._model is None or not open_.any():
            return states
        # Poses are held at rest. Speeds can be held only where no pose is among the states.
        moves = (np.array(self.state_kinds) == "velocity") & ("position" in self.state_kinds)
        return np.where(open_, _followed_in(self._model, ~(self.is_speed | moves)), states)

    @cached_property
    def input_kinds(self) -> tuple[str, ...]:
        """An input that no name explains is of the kind of the state that it commands."""
        kinds = list(self._told)
        for i in (i for i, kind in enumerate(kinds) if kind == UNCLEAR):
            if (j := self.commanded[i]) >= 0 and self.state_kinds[j] != "effort":
                kinds[i] = self.state_kinds[j]
        return tuple(kinds)

    @cached_property
    def positions(self) -> Array:
        """Like `commanded`, for positions only: a velocity loop has unit gain too."""
        positions = np.array(self.input_kinds) == "position"
        if not positions.any():
            return np.full(len(positions), -1)
        posed = np.array(self.state_kinds)[self.commanded] != "velocity"
        return np.where(positions & posed, self.commanded, -1)

    def _places(self, names: Sequence[str], *kinds: str) -> dict[str, int]:
        pairs = enumerate(zip(map(_joint, names), self.state_kinds, strict=True))
        return {joint: j for j, (joint, kind) in pairs if joint and kind in kinds}


def speeds_along(path: Array, dt: float) -> Array:
    """Return which columns of a path are the slopes of others, whatever the roles say."""
    means, slopes = (path[1:] + path[:-1]) / 2, np.diff(path, axis=0) / dt
    sizes = (means**2).sum(axis=0)
    apart = sizes + (slopes**2).sum(axis=0)[:, np.newaxis] - 2 * slopes.T @ means
    return (apart < 1e-2 * sizes).any(axis=0)


def _joint(name: str) -> str:
    """Return `elbow` for `elbow`, `elbow/velocity` or `elbow.pos`. A place in an array has none."""
    return "" if array_indices([name]) else re.sub(r"[./](pos|position|vel|velocity)$", "", name)


def _followed_in(model: KoopmanModel, varied: Array) -> Array:
    """Return for each input the state that its holding value equals, or −1.

    The channels that are `varied` are tried, with the others at zero.
    """
    data, rng = model.data, np.random.default_rng(0)
    (d, n_u), scale = data.sizes, data.state_scale
    sizes = np.linspace(0.5, 1.2, _PROBES) * (-1) ** np.arange(_PROBES)
    spread = np.column_stack([rng.permutation(sizes) for _ in range(d)]) * scale
    probes = np.where(varied, data.state_mean + spread, 0.0)
    free = np.outer([-1, 1], [np.inf] * n_u)
    try:
        with np.errstate(all="ignore"):
            inputs = np.array([find_hold(model, probe, free).input for probe in probes])
    except np.linalg.LinAlgError:
        return np.full(n_u, -1)
    misses = np.abs(inputs[:, :, np.newaxis] - probes[:, np.newaxis]) / scale
    typical = np.where(varied, np.sort(misses, axis=0)[-2], np.inf)  # one probe may be off
    return np.where(typical.min(axis=1) < _FOLLOWS, typical.argmin(axis=1), -1)


def _speeds_in(model: KoopmanModel) -> dict[int, int]:
    """Return the pairs of a pose and its speed that the dynamics show."""
    data, dt = model.data, model.dt
    slopes, by_input = resting_slopes(model, data.state_mean, data.input_mean)
    steps = model.dynamics.step_size[:, np.newaxis]
    shares, effects = slopes * data.state_scale / steps, by_input * data.input_scale / steps
    # No input holds the plant still at a speed. One servo that drags another along is not that.
    unheld = np.linalg.norm(shares - effects @ np.linalg.pinv(effects, 1e-3) @ shares, axis=0)
    np.fill_diagonal(shares, 0)
    # Damping within a step makes the slope less than dt, and noise its share of the motion.
    paired = (shares > 0.5) & (unheld > 0.25) & (slopes > 0.4 * dt) & (slopes < 1.3 * dt)
    # A true speed is as large as the motion that it measures, and is not itself taken for a pose.
    sizes = np.hypot(data.state_std, data.state_mean) * dt / steps
    paired &= (sizes > 0.6) & (sizes < 1.25)
    paired[paired.any(axis=0)] = False
    return {
        int(j): int(np.argmax(shares[j] * paired[j])) for j in np.flatnonzero(paired.any(axis=1))
    }
