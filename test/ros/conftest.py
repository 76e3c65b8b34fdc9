import os

import pytest

from nys_koop_lqr_ros.ros.isolation import private_environment


@pytest.fixture(scope="session")
def ros_environment(tmp_path_factory):
    """That of processes on loopback, in a private domain."""
    return private_environment() | {"ROS_LOG_DIR": str(tmp_path_factory.mktemp("ros_log"))}


@pytest.fixture
def rig(ros_environment, tmp_path):
    """Processes and a test node in a namespace of their own.

    Each test has a new DDS participant. One that has had endpoints before takes seconds longer to
    tell a new process of its present ones.
    """
    import rclpy
    from ros_rig import Rig

    context = rclpy.Context()
    with pytest.MonkeyPatch.context() as patch:
        for name in set(os.environ) - set(ros_environment):
            patch.delenv(name)
        for name, value in ros_environment.items():
            patch.setenv(name, value)
        rclpy.init(args=[], context=context)
        made = Rig(context, ros_environment, tmp_path)  # whose node makes the participant
    try:
        yield made
        made.close()
    finally:
        rclpy.shutdown(context=context)
