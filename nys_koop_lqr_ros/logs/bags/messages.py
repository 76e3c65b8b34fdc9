"""Decoding ROS messages with rosbags."""

from typing import Any

from ..compression import ZSTD_MAGIC, decompress
from .fields import Field, numbers_in
from .joint_trajectory import nanoseconds
from .records import Topic


def decode(
    topic: Topic, stores: list[Any], data: bytes
) -> tuple[int, list[tuple[Field, Any]]] | None:
    """Return a message's header stamp in nanoseconds (or 0) and its numbers, if a store fits it."""
    for store in stores:
        try:
            if topic.language == "ros1msg":
                message = store.deserialize_ros1(data, topic.full_type)
            else:
                plain = decompress("zstd", data) if data.startswith(ZSTD_MAGIC) else data
                message = store.deserialize_cdr(plain, topic.full_type)
            stamp = getattr(getattr(message, "header", None), "stamp", None)
            return nanoseconds(stamp), list(numbers_in(store, message))
        except Exception:  # rosbags' generated code fails in many ways on damaged bytes
            continue
    return None
