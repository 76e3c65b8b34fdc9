"""What a supervisor is doing with the states that come."""

from enum import Enum, auto


class Mode(Enum):
    IDLE = auto()  # Nothing: the node is inactive, or a fault is latched.
    WAITING = auto()  # The next state that may be answered starts the commander.
    PAUSED = auto()  # Likewise. Simulated time stands still, and the safe command has been left.
    RUNNING = auto()
    TO_BRAKE = auto()  # The next state starts the brake.
    BRAKING = auto()


STEERING = Mode.RUNNING, Mode.BRAKING
READY = Mode.RUNNING, Mode.WAITING, Mode.PAUSED
BRAKED = Mode.TO_BRAKE, Mode.BRAKING
