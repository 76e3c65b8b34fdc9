import json

import numpy as np
import pytest
from bag_writing import ramp
from log_reading import read, write_csv

from nys_koop_lqr_ros import design_lqr, identify
from nys_koop_lqr_ros.base.errors import NysKoopError
from nys_koop_lqr_ros.logs.dataset import plan_logs
from nys_koop_lqr_ros.logs.options import DataOptions
from nys_koop_lqr_ros.logs.survey import survey
from nys_koop_lqr_ros.plants import make_plant


def test_a_bag_lists_channels_and_rates(nys_koop, tmp_path):
    bag = ramp("mcap").save(tmp_path)
    assert "/joint_states:elbow/velocity  200 samples at 100 Hz" in nys_koop("inspect", bag).stdout
    found = json.loads(nys_koop("inspect", bag, "--json", fresh=True).stdout)
    assert [topic["stamp_offset"] for topic in found["topics"]] == [None, -0.001]
    assert {"name": "/commands:data[0]", "samples": 200, "rate": 100, "duration": 1.99} in found[
        "channels"
    ]


def test_a_table_lists_the_rate_of_each_column(nys_koop, tmp_path):
    time = np.arange(40) / 10
    path = write_csv(tmp_path / "a.csv", "t,x,u", time, time, np.tile([1, np.nan], 20))
    found = json.loads(nys_koop("inspect", path, "--json").stdout)
    assert [(each["name"], each["rate"]) for each in found["channels"]] == [("x", 10), ("u", 5)]


def test_models_are_told_from_logs(nys_koop, tmp_path):
    model, log = tmp_path / "model.npz", tmp_path / "log.npz"
    design_lqr(identify(make_plant("cubic").collect(3), landmarks=8)).save(model)
    assert "format_version" in json.loads(nys_koop("inspect", model, "--json").stdout)
    with pytest.raises(NysKoopError, match="is a model file"):
        read(model)
    model.write_bytes(model.read_bytes()[:300])
    assert "nys-koop train" in nys_koop("inspect", model, ok=False).stderr
    np.savez(log, x=np.ones((5, 2)), dt=0.1)
    assert "x[1]  5 samples at 10 Hz" in nys_koop("inspect", log).stdout


def test_every_rosbag2_format_opens(outside_data):
    logs = plan_logs([outside_data / "rosbag2_formats"], DataOptions())
    found = {log.name.rpartition("/")[2]: survey(log) for log in logs}
    assert len(found) == 13 and not any(each["warnings"] for each in found.values())
    assert found["no_metadata_mcap"]["topics"][0]["samples"] == 3177
    for name in ("v7_db3", "v7_mcap"):
        assert "/array_topic:float64_values[2]" in [c["name"] for c in found[name]["channels"]]
