"""Clouds with hidden points, recorded and answered over DDS."""

import numpy as np
from rope import Rope, hanging, rope_controller
from ros_rig import Peer, start_controller
from sensor_msgs.msg import PointCloud2

from nys_koop_lqr_ros.ros.messages.writers import CloudWriter


def cloud(x):
    (writer := CloudWriter(len(x) // 3)).write(x)
    return writer.message


def test_the_controller_carries_a_rope_to_where_its_tip_is_sent(rig, tmp_path):
    rope_controller().save(tmp_path / "rope.npz")
    parameters = {"state_type": "point_cloud", "rate_tolerance": 100.0}
    peer = start_controller(rig, tmp_path / "rope.npz", PointCloud2, **parameters)
    rope, goal = Rope(), hanging(0.125, -0.125)
    peer.refer(cloud(np.where(np.arange(30) < 27, np.nan, goal)), until="points[9].x 0.12")
    stamps = iter(range(1, 1000))

    def stamped(x):
        message = cloud(x)
        stamp = message.header.stamp
        stamp.sec, stamp.nanosec = divmod(next(stamps) * 50_000_000, 10**9)
        return message

    rope.run(lambda x: peer.ask(stamped(x)).data, 120)
    np.testing.assert_allclose(rope.truth, goal, atol=0.01)
    peer.ask(stamped(np.where(np.arange(30) < 6, np.nan, goal)))
    rig.wait(lambda: float(peer.report()["visible"]) == 0.8)
    peer.states.publish(stamped(np.full(30, np.nan)))
    rig.wait(lambda: peer.report()["dropped_hidden"] == "1")


def test_the_recorder_logs_the_gaps_once_it_has_seen_every_point(rig, tmp_path):
    log, x = tmp_path / "log.csv", hanging(0.25, 0.5)
    channels = {"state_channels": ["points[0:10]"], "command_channels": ["vx", "vy"]}
    timing = {"dt": 0.05, "duration": 0.5, "state_timeout": 0, "rate_tolerance": 100.0}
    options = {"state_type": "point_cloud", "amplitude": 0.1, "output": log}
    process = rig.start("excite", **channels, **timing, **options)
    peer = Peer(rig, PointCloud2, name="koopman_excite").connect()
    first, last = (np.where(np.arange(30) // 3 == point, np.nan, x) for point in (0, 9))
    peer.send_until(lambda: "has shown points[0].x" in peer.report()["message"], cloud(first))
    assert not peer.values()
    peer.send_until(lambda: process.poll() is not None, cloud(last))
    table = np.loadtxt(log, delimiter=",", skiprows=1)[:, 2:32]
    assert len(table) > 2 and np.isnan(table[-1, 27:]).all() and (table[-1, :27:3] == 0.25).all()
