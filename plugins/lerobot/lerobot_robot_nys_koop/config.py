"""The `compensated_` robot types. Each takes its follower's own settings, and `max_correction`."""

from contextlib import suppress
from dataclasses import field, fields, make_dataclass
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

import lerobot.robots
from lerobot.robots import Robot, RobotConfig, make_robot_from_config
from lerobot.utils.import_utils import register_third_party_plugins

from .robot import CompensatedRobot

PREFIX = "compensated_"


def register_types() -> None:
    """Register a twin of every robot type of LeRobot and of other plugins."""
    for module in iter_modules(lerobot.robots.__path__):
        if module.name.endswith("_follower"):
            with suppress(ImportError):
                import_module(f"lerobot.robots.{module.name}")
    register_third_party_plugins()  # Others may come after this one in LeRobot's own pass.
    twins: dict[type, type] = {}
    for name, plain in list(RobotConfig.get_known_choices().items()):
        if name == "sim":  # Its time is not the clock's.
            continue
        if plain not in twins:
            setting = ("max_correction", float | None, field(default=None, kw_only=True))
            twins[plain] = make_dataclass("CompensatedConfig", [setting], bases=(plain,))
            twins[plain].__module__ = __name__
        RobotConfig.register_subclass(PREFIX + name, twins[plain])


def Compensated(config: Any) -> Robot:
    """Make the robot of a `CompensatedConfig`. LeRobot finds this function by that name."""
    plain: Any = type(config).__base__
    settings = {each.name: getattr(config, each.name) for each in fields(plain) if each.init}
    robot = make_robot_from_config(plain(**settings))
    if not hasattr(robot, "left_arm"):
        return CompensatedRobot(robot, config.max_correction)
    # Each of two arms has its own bus and calibration, and nothing to learn from the other.
    for side in ("left_arm", "right_arm"):
        setattr(robot, side, CompensatedRobot(getattr(robot, side), config.max_correction))
    return robot
