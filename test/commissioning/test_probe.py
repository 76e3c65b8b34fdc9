import numpy as np
import pytest
from live_robots import Bellows, Servos

from nys_koop_lqr_ros import NysKoopError, commission


def test_a_joint_that_does_not_move_is_named_and_hardly_pushed(tmp_path):
    class Limp(Servos):
        def rates(self, z, u):
            return super().rates(z, u) * [1, 0]

    robot = Limp(sag=0)
    with pytest.raises(NysKoopError, match="does not answer j1/position"):
        commission(robot, span=0.5, output=tmp_path)
    assert np.abs(robot.sent - robot.home).max() < 0.1
    assert robot.sent[-1] == pytest.approx(robot.home, abs=0.002)


def test_a_joint_that_goes_the_wrong_way_is_refused(tmp_path):
    robot = Servos(sag=0, sign=-1)
    with pytest.raises(NysKoopError, match="j0/position moves against its command"):
        commission(robot, span=0.5, output=tmp_path)
    assert np.abs(robot.poses - robot.home).max() < 0.03


@pytest.mark.parametrize("start", [0.0, 0.01])
def test_a_plant_that_drifts_is_sent_to_the_manual_route_before_it_gets_far(tmp_path, start):
    robot = Bellows(stiffness=0)
    with pytest.raises(NysKoopError, match=r"does not come to rest.*bend.*training\.md"):
        commission(robot, input_min=-1, input_max=1, input_start=start, output=tmp_path)
    assert np.abs(robot.poses).max() < 0.2 and robot.sent[-1] == start


def test_creep_and_hysteresis_are_not_taken_for_drift(tmp_path):
    class Rubber(Bellows):
        def __init__(self):
            super().__init__()
            self.z = np.zeros((4, 1))

        def rates(self, z, u):
            bend, force, crept, stuck = z
            speed = 8 * (force - bend - 0.3 * (bend - crept) - 0.1 * stuck)
            sticking = (speed - abs(speed) * stuck) / 0.05
            return np.array([speed, 20 * (u - force), (bend - crept) / 15, sticking])

    def until_training(label, done, total):
        if label == "Fitting the dynamics":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        commission(Rubber(), input_min=0, input_max=1, output=tmp_path, progress=until_training)
