"""What a generated plant is made of, drawn from its seed."""

from dataclasses import dataclass

import numpy as np

KINDS = ("servo", "spring", "valve", "mass")
"""A command is a position, a force against a spring, a speed, or a force on a free mass."""
SPAN = 0.5
"""Targets lie this far on either side of zero, in every position."""
_RATES = (20, 30, 50, 100, 200)  # Hz


@dataclass(frozen=True)
class Traits:
    """Times are in s. A fault that a plant lacks is zero. Commands lie within ±1."""

    kind: str
    axes: int
    rate: int  # Hz
    hertz: float  # about how fast the body answers
    damping: float  # its ratio
    coupling: float  # the share of a command that reaches the other axes
    load: float  # a force that goes with the sine of the position; below zero it tips a mass over
    latency: float
    lag: float  # of the actuator
    dead_zone: float  # of the command, on either side of zero
    power: float  # beyond it, the effect grows with this power of the command
    asymmetry: float  # the effect is stronger by this share in one direction
    hysteresis: float  # play between the command and its effect, to either side
    friction: float  # dry, in commands
    resonance: float  # Hz of a spring between the body and the sensor
    noise: float  # of the positions: normal, or that of an encoder's counts
    counts: bool
    speeds: bool  # whether they are measured too
    test_signal: float  # the size of the random levels on top of the ordinary work in its log
    tolerated: float  # the error that its user weighs as much as a whole command
    lags_first: bool  # whether the dead zone and the curve come after the lag, as in a valve

    @property
    def is_stable(self) -> bool:
        """Whether a constant command brings it to rest at a position of its own."""
        return self.kind in ("servo", "spring")

    @classmethod
    def drawn(cls, seed: int) -> "Traits":
        """Give each fault to about every other plant that can have it."""
        rng = np.random.default_rng(seed)

        def between(low: float, high: float, share: float = 1.0) -> float:
            value = float(np.exp(rng.uniform(np.log(low), np.log(high))))
            return float(f"{value:.3g}") * (rng.random() < share)

        kind, rate = str(rng.choice(KINDS)), int(rng.choice(_RATES))
        crooked, stable = 0.5 * (kind != "servo"), kind in ("servo", "spring")
        hertz = between(0.4, 1.0) if kind == "mass" else between(1.0, min(5.0, rate / 8))
        return cls(
            kind=kind,
            axes=int(rng.integers(1, 4)),
            rate=rate,
            hertz=hertz,
            damping=between(0.5, 1.5) if kind == "servo" else between(0.15, 1.0),
            coupling=between(0.03, 0.3, 0.5),
            load=between(0.02, 0.2, 0.6) * float(rng.choice([-1, 1])),
            latency=between(0.005, 0.15 if stable else 0.06, 0.8),
            lag=between(0.01, 0.15 if stable else 0.06, 0.6),
            dead_zone=between(0.03, 0.25, crooked),
            power=1 + between(0.2, 1.0, crooked),
            asymmetry=between(0.05, 0.3, crooked),
            hysteresis=between(0.002, 0.015, 0.4),
            friction=between(0.002, 0.015, 0.5),
            resonance=between(2.5 * hertz, 6 * hertz, 0.3),
            noise=between(3e-5, 2e-3),
            counts=bool(rng.random() < 0.3),
            speeds=bool(rng.random() < 0.5),
            test_signal=between(0.03, 0.2, 0.6),
            tolerated=between(0.03, 0.3),
            lags_first=bool(rng.random() < 0.5),
        )
