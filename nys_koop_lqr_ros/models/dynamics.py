"""A nonlinear model of one step, lifted afresh at every step."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, count, per_channel
from ..base.limits import MAX_LATENCY
from . import dynamics_batch, dynamics_step
from .archive import Archive
from .embedding import advance, at_rest, embedded_size, lag_weights, shift_matrices
from .input_map import InputMap
from .kernels import kernel_jacobian, kernel_matrix

KERNEL = "rbf"
BLIND = 1e12  # times a usual lengthscale: one along which the kernel sees nothing
_SECANT = 10.0
"""Friction is linearised over this many of its widths: its slope at rest is not to count on."""


@dataclass(frozen=True, eq=False)
class Dynamics:
    """x⁺ = F c + f + E v + H tanh(S c) + (N₀ + Σⱼ vⱼ Nⱼ) k(L, c).

    v is the command that arrives, `latency` steps late, and c = [x_t … x_{t−N}, v_{t−1} … v_{t−N}].
    Unlike a Koopman model's B, the effect of the input can depend on the state. The kernel and the
    friction term see the states of c only, so the model is affine in an input that is held.
    Beyond `reach` the kernel sees its edge, so the model goes on linearly where a kernel would bend
    at random.

    The methods take the commands as they were sent: s = [x_t … x_{t−N}, u_{t−1} … u_{t−M}], of
    length D, where M is `history`. With no latency, s is c. Where there is an `input_map`, every
    u and v here is a command's effect, and the caller applies the map.
    """

    F: Array  # (d, length of c)
    f: Array  # (d,)
    E: Array  # (d, n_u)
    N: Array  # (1, d, m), or (1 + n_u, d, m) where the input's effect depends on the state
    landmarks: Array  # L, (m, d (delays + 1))
    lengthscale: Array
    reach: Array  # (2, d): the box within which the kernel's argument is kept
    friction: Array  # H, (d, number of terms)
    friction_speeds: Array  # S, (number of terms, d (delays + 1))
    latency: Array  # (n_u,), in steps. Between whole steps, two commands are mixed.
    delays: int
    step_size: Array  # (d,), the root mean square of x⁺ − x in the data
    noise: Array  # (d,), the standard deviation of the sensors' noise
    error: float = 1.0
    """Held-out forecast error, as a share of the error of assuming that nothing moves."""
    horizon: int = 0
    """The steps in those forecasts; 0 where a file does not say."""
    input_dependence: float = 0.0
    """The share of the input that the state explains. Near 1, its effect cannot be told apart."""
    noise_share: float = 0.0
    """How much of the squared error the sensors' noise alone would cause. It is not saved."""
    alternatives: tuple["Dynamics", ...] = ()
    """Models of this structure that the data would support as well. They are not saved."""
    rivals: tuple["Dynamics", ...] = ()
    """Likewise, of other orders and latencies."""
    unresolved: bool = False
    """Whether the error still fell at the highest order, so that modes are missing. Not saved."""
    encoded: bool = False
    """Whether they were fitted to the keys of a field's encoder. Not saved."""
    play: Array | float = 0.0
    """A rival's: how far an effect may go to either side before the plant feels it."""
    input_map: InputMap = field(default_factory=InputMap)

    @cached_property
    def history(self) -> int:
        """M: how many past steps a prediction needs."""
        return self.delays + math.ceil(self.latency.max(initial=0))

    @property
    def size(self) -> int:
        """D, the length of s."""
        return len(self.lengthscale) + self.history * len(self.latency)

    def with_latency(self, latency: ArrayLike) -> "Dynamics":
        """Return the same plant behind another dead time, which is cut off at zero."""
        return replace(self, latency=np.maximum(latency, np.zeros(len(self.latency))))

    def embed(self, states: Array, inputs: Array) -> Array:
        """Return s from the last `history` + 1 states and the `history` inputs between them.

        Both are in rows, oldest first.
        """
        return np.concatenate([states[::-1][: self.delays + 1].ravel(), inputs[::-1].ravel()])

    def at_rest(self, x: Array, u: Array) -> Array:
        """Return the s of a plant that has stayed at x under u. Both may be stacked in rows."""
        return at_rest(x, u, self.delays, self.history)

    def has_friction_at(self, x: Array) -> bool:
        """Whether the friction term acts on a plant that stays at any of these states."""
        return bool((np.tile(x, self.delays + 1) @ self.friction_speeds.T).round(9).any())

    def predict(self, s: Array, u: Array) -> Array:
        """Return x⁺ (n, d) for embedded states (n, D) and commands (n, n_u)."""
        linear, v, speeds = self._mixed(s, u)
        terms = (self._kernel(s) @ self._stacked.T).reshape(len(s), len(self.N), -1)
        x = linear + self.f + np.tanh(speeds) @ self.friction.T + terms[:, 0]
        return x + np.einsum("nj,nja->na", v, terms[:, 1:]) if len(self.N) > 1 else x

    def arriving(self, s: Array, u: Array) -> Array:
        """Return v (n, n_u), likewise."""
        return self._mixed(s, u)[1]

    def roll_forward(self, s: Array, inputs: Array) -> Array:
        """Return the state after each of `inputs` (H, n, n_u): (H, n, d)."""
        states = np.empty((len(inputs), len(s), len(self.f)))
        with np.errstate(over="ignore", invalid="ignore"):
            for step, u in enumerate(inputs):
                states[step] = self.predict(s, u)
                s = advance(s, states[step], u, self.delays)
        return states

    def simulate(self, s: Array, inputs: Array) -> Array:
        """Like `roll_forward` from one start, in compiled code: (H, d) for `inputs` (H, n_u)."""
        states, point = np.empty((len(inputs), len(self.f))), np.append(s, 0 * self.latency)
        dynamics_step.simulate(self.for_step(), point, np.array(inputs, order="C"), states)
        return states

    def jacobians(self, s: Array, u: Array) -> tuple[Array, Array]:
        """Return ∂x⁺/∂s (d, D) and ∂x⁺/∂u (d, n_u) at one point, with friction by its secant."""
        (d, n_u), states = self.E.shape, len(self.lengthscale)
        _, v, speeds = (part[0] for part in self._mixed(s[np.newaxis], u[np.newaxis]))
        secants = (np.tanh(speeds + _SECANT) - np.tanh(speeds - _SECANT)) / (2 * _SECANT)
        both, weights = (
            self._mixing[:d] + self.friction * secants @ self._mixing[d + n_u :],
            self.N[0],
        )
        if len(self.N) > 1:
            both += (self.N[1:] @ self._kernel(s[np.newaxis])[0]).T @ self._mixing[d : d + n_u]
            weights = weights + np.tensordot(v, self.N[1:], 1)
        seen = np.clip(s[:states], *self._box)
        slopes = kernel_jacobian(KERNEL, seen, self.landmarks, self.lengthscale)
        both[:, :states] += weights @ slopes * (seen == s[:states])
        return both[:, : self.size], both[:, self.size :]

    def linearize(self, s: Array, u: Array) -> tuple[Array, Array]:
        """Return ∂s⁺/∂s (D, D) and ∂s⁺/∂u (D, n_u) at one point."""
        d, n_u = self.E.shape
        A, B = shift_matrices(d, n_u, self.delays, self.history)
        A[:d], B[:d] = self.jacobians(s, u)
        return A, B

    def for_step(self) -> tuple[Any, ...]:
        """Return new tables for the compiled functions of `dynamics_step`."""
        return dynamics_step.make_tables(*self._parts, self._box, self.delays)

    def for_batch(self) -> tuple[Any, ...]:
        """Return the tables for the compiled functions of `dynamics_batch`."""
        return dynamics_batch.make_tables(*self._parts, self._box, self.delays)

    @property
    def format_version(self) -> int:
        """The oldest format of the model file that holds these inputs, latency and map."""
        if not self.latency.size:
            return 4
        return 3 if self.latency.max() > 200 or self.input_map else 1

    def pack(self, archive: Archive) -> None:
        """Add the dynamics to a model file. What it lacks of the optional arrays is left out."""
        archive.header["one_step"] = {
            "error": self.error,
            "horizon": self.horizon,
            "input_dependence": self.input_dependence,
            "latency": self.latency.tolist(),
            "noise": self.noise.tolist(),
        }
        self.input_map.pack(archive)
        names = ["F", "f", "E", "N", "landmarks", "lengthscale", "step_size"]
        names += ["friction", "friction_speeds"] * bool(self.friction.size)
        for name in names + ["reach"] * bool(np.isfinite(self.reach).all()):
            archive.arrays[f"one_step_{name}"] = getattr(self, name)

    @classmethod
    def unpack(cls, archive: Archive, d: int, n_u: int, delays: int) -> "Dynamics":
        """Read what `pack` wrote."""
        header, states = archive.header["one_step"], d * (delays + 1)
        landmarks = archive.array("one_step_landmarks", None, states)
        blocks = 1 if len(archive.arrays["one_step_N"]) == 1 else 1 + n_u
        friction, speeds = np.zeros((d, 0)), np.zeros((0, states))
        if "one_step_friction" in archive.arrays:
            friction = archive.array("one_step_friction", d, None)
            speeds = archive.array("one_step_friction_speeds", friction.shape[1], states)
        reach = np.outer([-np.inf, np.inf], np.ones(d))
        if "one_step_reach" in archive.arrays:
            reach = archive.array("one_step_reach", 2, d)
        latency = per_channel("latency", header.get("latency", 0), n_u)
        if ((latency < 0) | (latency > MAX_LATENCY)).any():
            raise ValueError(f"latency must be from 0 to {MAX_LATENCY} steps")
        return cls(
            archive.array("one_step_F", d, embedded_size(d, n_u, delays)),
            archive.array("one_step_f", d),
            archive.array("one_step_E", d, n_u),
            archive.array("one_step_N", blocks, d, len(landmarks)),
            landmarks,
            archive.scales("one_step_lengthscale", states),
            reach,
            friction,
            speeds,
            latency,
            delays,
            archive.scales("one_step_step_size", d),
            per_channel("noise", header.get("noise", 0), d),
            float(header["error"]),
            count("horizon", header.get("horizon", 0)),
            float(header["input_dependence"]),
            input_map=InputMap.unpack(archive, n_u),
        )

    @cached_property
    def _mixing(self) -> Array:
        """The matrix that takes [s, u] to [F c + E v, v, S c]."""
        (d, n_u), states, history = self.E.shape, len(self.lengthscale), self.history
        # From [u_t, u_{t−1} … u_{t−M}] to [v_t, v_{t−1} … v_{t−N}].
        arrived = lag_weights(self.latency, self.delays, history)
        by_sent = np.vstack([np.hstack([self.E, self.F[:, states:]]) @ arrived, arrived[:n_u]])
        mixing = np.zeros((d + n_u + len(self.friction_speeds), self.size + n_u))
        mixing[:d, :states], mixing[d + n_u :, :states] = self.F[:, :states], self.friction_speeds
        mixing[: d + n_u, states:] = np.roll(by_sent, -n_u, axis=1)
        return mixing

    @cached_property
    def _box(self) -> Array:
        return np.tile(self.reach, self.delays + 1)

    @property
    def _stacked(self) -> Array:
        return self.N.reshape(len(self.N) * len(self.f), len(self.landmarks))

    @property
    def _parts(self) -> tuple[Array, Array, Array, Array, Array, Array]:
        return self._mixing, self.f, self.friction, self._stacked, self.landmarks, self.lengthscale

    def _mixed(self, s: Array, u: Array) -> list[Array]:
        d, n_u = self.E.shape
        return np.split(np.hstack([s, u]) @ self._mixing.T, [d, d + n_u], axis=1)

    def _kernel(self, s: Array) -> Array:
        states = np.clip(s[:, : len(self.lengthscale)], *self._box)
        return kernel_matrix(KERNEL, states, self.landmarks, self.lengthscale)
