"""A LeRobot plugin that gives each robot type NAME a twin, `compensated_NAME`."""

from .config import register_types
from .robot import CompensatedRobot

__all__ = ["CompensatedRobot"]

register_types()
