"""One closed loop to run: a start, a target, a way there, and a plant with its faults."""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Array
from ...models.dynamics import Dynamics
from ...solvers.holding import Hold

STEP, MOVE, PATH = "step", "move", "path"
"""The ways to a reference. A path is a move that is to be followed closely, and on time."""


@dataclass(frozen=True, eq=False)
class Case:
    """The plant's past states and inputs are in rows, the newest first."""

    states: Array
    inputs: Array
    reference: Array
    hold: Hold
    plant: Dynamics
    way: str = STEP
    rests: bool = False  # whether it starts at rest, as after another move
    latency: float = 0.0  # steps more than the plant's
    gain: float = 1.0
    load: Array | float = 0.0  # added to the commands' effects

    @property
    def start(self) -> Array:
        """The first state."""
        return self.states[0]

    @property
    def past_inputs(self) -> Array:
        """`inputs`, or where there are none, the one that holds the reference."""
        return self.inputs if len(self.inputs) else self.hold.effect[np.newaxis]

    def embedded(self, plant: Dynamics) -> Array:
        """Return the start as `plant` takes it. The oldest state and input go on as need be."""
        states, inputs = (
            rows[np.minimum(np.arange(count), len(rows) - 1)]
            for rows, count in ((self.states, plant.delays + 1), (self.past_inputs, plant.history))
        )
        return np.append(states, inputs)

    def from_rest(self, pose: Array, hold: Hold) -> "Case":
        """Return the same case, for a plant that is held at `pose`."""
        return replace(self, states=pose[np.newaxis], inputs=hold.effect[np.newaxis], rests=True)
