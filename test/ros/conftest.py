import os

import pytest

from nys_koop_lqr_ros.ros.isolation import private_environment


@pytest.fixture(scope="session")
def ros(tmp_path_factory):
    """A context on loopback in a private domain, and the environment of processes to join it."""
    import rclpy

    environment = private_environment() | {"ROS_LOG_DIR": str(tmp_path_factory.mktemp("ros_log"))}
    context = rclpy.Context()
    with pytest.MonkeyPatch.context() as patch:
        for name in set(os.environ) - set(environment):
            patch.delenv(name)
        for name, value in environment.items():
            patch.setenv(name, value)
        rclpy.init(args=[], context=context)
        # One DDS participant serves all tests: a new one is slow to discover others at first.
        keeper = rclpy.create_node("keeper", context=context)
    yield context, environment
    keeper.destroy_node()
    rclpy.shutdown(context=context)


@pytest.fixture
def rig(ros, tmp_path):
    """Processes and a test node in a namespace of their own."""
    from ros_rig import Rig

    made = Rig(*ros, tmp_path)
    yield made
    made.close()
