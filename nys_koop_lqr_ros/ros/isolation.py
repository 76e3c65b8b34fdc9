"""Keeping simulated traffic away from real robots."""

import os
import secrets
from collections.abc import Mapping

# Each of these can name other machines, whatever the discovery range says.
NETWORK_SETTINGS = (
    "CYCLONEDDS_URI",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "ROS_STATIC_PEERS",
)


def on_loopback(environment: Mapping[str, str]) -> dict[str, str]:
    """Return the environment changed so that DDS reaches this machine only."""
    result = {name: value for name, value in environment.items() if name not in NETWORK_SETTINGS}
    result["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if environment.get("ROS_DISTRO") == "humble":
        # Humble knows only this one, and later distributions warn of it.
        result["ROS_LOCALHOST_ONLY"] = "1"
    return result


def private_environment() -> dict[str, str]:
    """Return this process's environment, on loopback and in a domain that is not the user's."""
    own = os.environ.get("ROS_DOMAIN_ID", "").strip().lstrip("0")
    # Above 101 the ports of a domain collide with those that Linux hands out.
    domain = secrets.choice([str(number) for number in range(1, 102) if str(number) != own])
    return on_loopback(os.environ) | {"ROS_DOMAIN_ID": domain}


def private_namespace() -> str:
    """Return a namespace that no robot on this machine uses, should the domains coincide."""
    return f"/nys_koop_{secrets.token_hex(4)}"
