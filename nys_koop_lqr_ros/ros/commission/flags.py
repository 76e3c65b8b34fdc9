"""What the user has said of the robot. All else is found."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from ...base.arrays import positive
from ...base.errors import NysKoopError

MANUAL = "Record and train it by hand: see docs/training.md."
Choice = TypeVar("Choice")


@dataclass(frozen=True)
class Flags:
    """The flags of `nys-koop commission`. Numbers are as `training.values.spread` takes them."""

    span: Any = None
    speed: Any = None
    input_min: Any = None
    input_max: Any = None
    namespace: str = ""
    command_topic: str = ""
    input: tuple[str, ...] = ()
    state_topic: str = ""
    state: tuple[str, ...] = ()
    dt: float | None = None
    description: str = ""
    sim_time: bool | None = None
    ignored: tuple[str, ...] = ()  # topics that are not the robot's, however they look

    def __post_init__(self) -> None:
        if self.span is None and (self.input_min is None or self.input_max is None):
            raise NysKoopError(
                "Give --span: how far each joint may move to either side, such as 0.3 rad. For a "
                "plant that is stable by itself, give --input-min and --input-max."
            )
        if self.dt is not None:
            positive("--dt", self.dt)

    @property
    def within(self) -> str:
        """The namespace, between slashes."""
        return f"/{self.namespace.strip('/')}/".replace("//", "/")

    def topic(self, given: str) -> str:
        """Return the full name of a topic that a flag gives, or nothing if it gives none."""
        return given if not given or given.startswith("/") else self.within + given

    def covers(self, name: str) -> bool:
        """Whether a name is within the namespace, and may be the robot's."""
        return name.startswith(self.within) and name not in self.ignored


def nearest(topics: Mapping[str, Choice], to: str) -> dict[str, Choice]:
    """Keep the topics that share the most namespaces with `to`, as those of one robot do."""
    own = to.split("/")[:-2]

    def shared(topic: str) -> int:
        pairs = zip(own, topic.split("/")[:-1], strict=False)
        return next((i for i, (a, b) in enumerate([*pairs, ("", "/")]) if a != b), 0)

    most = max(map(shared, topics), default=0)
    return {topic: each for topic, each in topics.items() if shared(topic) == most}


def only(what: str, flag: str, topics: Mapping[str, Choice]) -> Choice:
    """Return the one choice, or list each as it is written, with the flag that picks it."""
    if len(topics) == 1:
        return next(iter(topics.values()))
    lines = "".join(f"\n  {flag} {topic}   ({each})" for topic, each in sorted(topics.items()))
    raise NysKoopError(f"There are several {what}. Choose one:{lines}")
