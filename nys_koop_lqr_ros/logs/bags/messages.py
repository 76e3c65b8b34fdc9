"""Decoding ROS messages with rosbags."""

from typing import Any

from ..compression import ZSTD_MAGIC, decompress
from .definitions import Definitions
from .fields import Field, numbers_in
from .joint_trajectory import nanoseconds
from .records import Topic


class Decoder:
    """Turns one topic's serialised messages into numbers. `missing` is a type that it lacks."""

    def __init__(self, topic: Topic, definitions: Definitions) -> None:
        self._type = topic.full_type
        self._ros1 = topic.language == "ros1msg"
        self._stores, missing = definitions.stores_for(topic)
        self.missing = None if self._stores else missing

    def decode(self, data: bytes) -> tuple[int, list[tuple[Field, Any]]] | None:
        """Return a message's header stamp in nanoseconds (or 0) and its numbers, if it is sound."""
        for store in self._stores:
            try:
                if self._ros1:
                    message = store.deserialize_ros1(data, self._type)
                else:
                    plain = decompress("zstd", data) if data.startswith(ZSTD_MAGIC) else data
                    message = store.deserialize_cdr(plain, self._type)
                stamp = getattr(getattr(message, "header", None), "stamp", None)
                return nanoseconds(stamp), list(numbers_in(store, message))
            except Exception:  # rosbags' generated code fails in many ways on damaged bytes
                continue
        return None
