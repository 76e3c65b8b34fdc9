"""Declaring a settings dataclass on a node, and reading it back."""

import math
import sys
from difflib import get_close_matches
from itertools import pairwise
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.exceptions import InvalidParameterValueException
from rclpy.node import Node

from ...runtime.parameters import AUTO, Settings, Spec, build_settings, specs


def own_arguments() -> list[str]:
    """Return the command line's `-p` rules, which as a node's own win over any parameter file.

    ROS files them under `/**`, and lets every later section of a file override that.
    """
    rules, inside = ["--ros-args"], False
    for word, value in pairwise(sys.argv):
        inside = word == "--ros-args" or (inside and word != "--")
        rules += [word, value] * (inside and word in ("-p", "--param"))
    return rules


def declare_settings(node: Node, settings: type) -> None:
    """Declare every parameter with whatever value it was given. `read_settings` judges them."""
    declared = specs(settings)
    for spec in declared.values():
        default = (
            list(spec.default) if spec.is_list else AUTO if spec.default is None else spec.default
        )
        try:
            node.declare_parameter(spec.name, default, _descriptor(spec, **_bounds(spec)))
        except InvalidParameterValueException:
            node.declare_parameter(spec.name, default, _descriptor(spec))
    # ROS ignores a misspelt name in silence, and a misspelt limit is no limit.
    for name in node._parameter_overrides:
        if not node.has_parameter(name):
            near = get_close_matches(name, declared, n=1)
            hint = f" Did you mean {near[0]}?" if near else ""
            node.get_logger().warning(f"There is no parameter {name}, so it is ignored.{hint}")


def read_settings(node: Node, settings: type[Settings]) -> Settings:
    """Return the node's parameters, or raise naming the one that is wrong."""
    names = filter(node.has_parameter, specs(settings))  # one that was deleted has its default
    values = {name: node.get_parameter(name).value for name in names}
    return build_settings(settings, values)


def _descriptor(spec: Spec, **bounds: Any) -> ParameterDescriptor:
    # Typed dynamically, or ROS would refuse 1 for 1.0, and [] for any list.
    return ParameterDescriptor(
        description=spec.description,
        additional_constraints=spec.accepts,
        dynamic_typing=True,
        **bounds,
    )


def _bounds(spec: Spec) -> dict[str, Any]:
    if spec.is_list or spec.low == -math.inf:
        return {}
    if spec.element is int:
        high = int(min(spec.high, 2**63 - 1))
        return {"integer_range": [IntegerRange(from_value=int(spec.low), to_value=high)]}
    span = FloatingPointRange(from_value=float(spec.low), to_value=float(min(spec.high, 1e300)))
    return {"floating_point_range": [span]}
