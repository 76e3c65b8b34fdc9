"""Choosing, of the topics that name a robot's joints, the one that measures them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .flags import only

WHAT = "topics with the robot's states"
_BROADCASTER = "joint_state_broadcaster"
_SAME_POSE = 0.02  # rad or m, within which two topics tell of one robot at rest
_SLOWER = 0.7  # of another topic's rate


@dataclass(frozen=True)
class Source:
    """What was heard on a topic while the robot rested.

    Attributes:
        poses: The positions of the commanded joints, in each message.
        rate: The messages per second.
        news: The share of them whose values had not come before.
        publishers: The names of its nodes, and `reads` the other topics that they subscribe to.
    """

    topic: str
    poses: Sequence[tuple[float, ...]]
    rate: float
    news: float
    publishers: Sequence[str]
    reads: Sequence[str]

    def __str__(self) -> str:
        return f"about {self.rate:.0f} Hz, from {', '.join(self.publishers)}"

    @property
    def is_broadcast(self) -> bool:
        """Whether it holds the states that ros2_control itself has."""
        return any(_BROADCASTER in name for name in self.publishers)

    def agrees_with(self, other: "Source") -> bool:
        return np.allclose(self.poses[-1], other.poses[-1], rtol=0, atol=_SAME_POSE)

    def copies(self, other: "Source") -> bool:
        """Whether its publisher reads the other topic, and passes those values on."""
        return other.topic in self.reads and not set(self.poses).isdisjoint(other.poses)

    def obeys(self, other: "Source") -> bool:
        """Whether its publisher seems to take a broadcast with no noise for its commands."""
        follows = other.topic in self.reads and self.agrees_with(other)
        keeps_up = self.rate > _SLOWER * other.rate
        return other.is_broadcast and not other.news and follows and keeps_up


def choose_source(sources: Mapping[str, Source], mock: bool) -> Source:
    """Return the best of one robot's topics, or list those that disagree on its pose.

    `mock` is whether ros2_control runs on mock hardware, so that it only echoes its commands.
    """
    left = list(sources.values())

    def drop(unfit: Callable[[Source], bool]) -> None:
        left[:] = [each for each in left if not unfit(each)] or left

    drop(lambda each: (mock and each.is_broadcast) or any(other.obeys(each) for other in left))
    drop(lambda each: any(map(each.copies, left)))
    broadcasts = [each for each in left if each.is_broadcast]
    drop(lambda each: not any(map(each.agrees_with, broadcasts)))
    drop(lambda each: not (each.is_broadcast or np.any(each.poses)))
    best = max(left, key=lambda s: (s.news > 0, s.is_broadcast, s.news * s.rate, s.rate))
    drop(lambda each: each is not best and all(map(best.agrees_with, left)))
    return only(WHAT, "--state-topic", {s.topic: s for s in left})
