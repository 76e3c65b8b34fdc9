"""Six STS3215 servos behind a pseudo-terminal, which speak Feetech's serial protocol."""

import json
import math
import os
import select
import threading
import tty
from collections import deque

import numpy as np

MOTORS = ("shoulder_pan", "shoulder_lift", "elbow_flex", "wrist_flex", "wrist_roll", "gripper")
LOW, HIGH = 900, 3200  # the calibrated range, in steps
MIDDLE = (LOW + HIGH) // 2
_READ, _WRITE, _SYNC_READ, _SYNC_WRITE = 2, 3, 0x82, 0x83
_MODEL, _MINIMUM, _MAXIMUM, _TORQUE, _GOAL, _POSITION = 3, 9, 11, 40, 42, 56  # addresses
_LATENCY, _LAG, _SAG = 0.03, 0.08, 25  # s, s and steps


def write_calibration(path):
    """Write the file that agrees with the servos."""
    motor = {"drive_mode": 0, "homing_offset": 0, "range_min": LOW, "range_max": HIGH}
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps({name: {"id": k + 1, **motor} for k, name in enumerate(MOTORS)}))


class FeetechBus:
    """A follower that lags and sags, or a leader whose steps are `hand(seconds)`.

    `goals` and `reads` hold the steps of each sync write and sync read of positions.
    """

    def __init__(self, clock, hand=None):
        self.clock, self.hand = clock, hand
        self.goals, self.reads = [], []
        self._memory = [bytearray(128) for _ in MOTORS]
        self._pose = np.full(len(MOTORS), float(MIDDLE))
        self._aim = self._pose.copy()
        self._time, self._pending = clock(), deque()
        for address, value in (_MODEL, 777), (_MINIMUM, LOW), (_MAXIMUM, HIGH), (_GOAL, MIDDLE):
            self._set(address, [value] * len(MOTORS))
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.port = os.ttyname(self._slave)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    @property
    def has_torque(self):
        return any(memory[_TORQUE] for memory in self._memory)

    def close(self):
        self._closed.set()
        self._thread.join()
        os.close(self._master)
        os.close(self._slave)

    def _serve(self):
        data = b""
        while not self._closed.is_set():
            if select.select([self._master], [], [], 0.05)[0]:
                data += os.read(self._master, 4096)
            while len(data) > 3 and len(data) >= (end := 4 + data[3]):
                os.write(self._master, self._answer(data[2], data[4], data[5 : end - 1]))
                data = data[end:]

    def _answer(self, motor, instruction, words):
        if instruction == _READ:
            self._move()
            return self._status(motor, *words)
        if instruction == _SYNC_READ:
            self._move()
            if words[0] == _POSITION:
                self.reads.append(self._get(_POSITION))
            return b"".join(self._status(each, *words[:2]) for each in words[2:])
        if instruction == _WRITE:
            self._memory[motor - 1][words[0] : words[0] + len(words) - 1] = words[1:]
        if instruction != _SYNC_WRITE:
            return self._status(motor, 0, 0)
        address, size = words[:2]
        for k in range(2, len(words), size + 1):
            self._memory[words[k] - 1][address : address + size] = words[k + 1 : k + 1 + size]
        if address == _GOAL:
            self.goals.append(self._get(_GOAL))
            # Nothing answers a sync write, so it may be served late. The last read is its time.
            self._pending.append((self._time + _LATENCY, np.clip(self.goals[-1], LOW, HIGH)))
        return b""

    def _status(self, motor, address, size):
        body = bytes([motor, size + 2, 0]) + self._memory[motor - 1][address : address + size]
        return b"\xff\xff" + body + bytes([~sum(body) & 0xFF])

    def _move(self):
        now = self.clock()
        while self._pending and self._pending[0][0] <= now:
            arrival, aim = self._pending.popleft()
            self._follow(arrival)
            self._aim = aim
        self._follow(now)
        self._set(_POSITION, self.hand(now) if self.hand else self._pose)

    def _follow(self, until):
        rest = self._aim - _SAG * np.cos((self._pose - MIDDLE) / 650)
        self._pose = rest + (self._pose - rest) * math.exp((self._time - until) / _LAG)
        self._time = until

    def _get(self, address):
        return [int.from_bytes(memory[address : address + 2], "little") for memory in self._memory]

    def _set(self, address, values):
        for memory, value in zip(self._memory, values, strict=True):
            memory[address : address + 2] = round(value).to_bytes(2, "little")
