"""The signals, the hold and the recording of koopman_excite, without ROS."""

import numpy as np
import pytest
import yaml
from exciting import make_excitation

from nys_koop_lqr_ros import NysKoopError
from nys_koop_lqr_ros.base.resources import config_file
from nys_koop_lqr_ros.logs.dataset import read_dataset
from nys_koop_lqr_ros.logs.options import DataOptions
from nys_koop_lqr_ros.plants import make_plant
from nys_koop_lqr_ros.plants.closed_loop import close_loop
from nys_koop_lqr_ros.recording.excitation import Excitation
from nys_koop_lqr_ros.recording.log import Recording
from nys_koop_lqr_ros.recording.response import responds
from nys_koop_lqr_ros.recording.signals import make_signal
from nys_koop_lqr_ros.runtime.handover import starting_command
from nys_koop_lqr_ros.runtime.parameters import build_settings
from nys_koop_lqr_ros.runtime.settings import ExciteSettings


def excitation(states=("q", "v"), inputs=("u",), **values):
    settings = build_settings(ExciteSettings, {"amplitude": 1, "duration": 5} | values)
    return make_excitation(settings, states, inputs)


@pytest.mark.parametrize("kind", ["random", "multisine", "chirp"])
def test_signals_are_bounded_independent_and_in_their_band(kind):
    signal = make_signal(kind, 6000, 3, 0.01, (0.5, 5.0), seed=0)
    assert np.abs(signal).max() <= 1 and np.abs(signal).max(axis=0).min() > 0.9
    assert np.abs(np.corrcoef(signal.T) - np.eye(3)).max() < 0.3
    power = np.abs(np.fft.rfft(signal, axis=0)) ** 2
    assert power[np.fft.rfftfreq(6000, 0.01) < 5.5].sum() > 0.85 * power.sum()


@pytest.mark.parametrize(("config", "name"), [("example_arm", "arm"), ("excite", "duffing")])
def test_the_example_configs_explore_their_plant_within_the_state_limits(config, name):
    sections = yaml.safe_load(config_file(f"{config}.yaml").read_text(encoding="utf-8"))
    own = sections.get("/**/koopman_excite", {}).get("ros__parameters", {})
    settings, plant = (
        build_settings(ExciteSettings, sections["/**"]["ros__parameters"] | own),
        make_plant(name),
    )
    law = make_excitation(settings, settings.state_channels, settings.command_channels)
    law.begin(plant.reset(), None)
    run = close_loop(plant, lambda x: law.command(x, plant.dt, None), steps=law.steps)
    assert all(map(law.policy.bounds.hold, run.states))
    assert np.ptp(run.states, axis=0).min() > (0.4 if name == "arm" else 1)
    assert name != "arm" or (np.abs(run.states).max(axis=0) < [0.5, 0.5, 1.5, 1.5]).all()
    assert (run.inputs >= law.lower).all() and (run.inputs <= law.upper).all()
    if law.policy.on_fault == "brake":
        x = np.array([0.25, -0.15, 2.0, 2.0])
        assert law.holding_input(x) == pytest.approx(plant.gravity_torque(x), abs=1.0)
        law.brake(plant.reset(x), None)
        for _ in range(300):
            plant.step(law.command(plant.state, plant.dt, None))
        assert plant.state == pytest.approx([0.25, -0.15, 0, 0], abs=0.1)


def test_the_hold_pairs_joints_by_name_and_keeps_to_the_limits():
    states, inputs = (
        ("a/velocity", "b/position", "a/position", "b/velocity"),
        ("a/effort", "b/effort"),
    )
    limits = {"command_min": -5, "command_max": 5, "command_rate_limit": 3}
    law = excitation(states, inputs, amplitude=0, kp=2, kd=1, hold_pose=[1, 0], **limits)
    x = np.array([0.5, 1.0, 0.0, 0.25])
    law.begin(np.array([0.0, 0.0, 1.0, 0.0]), None)
    assert law.command(x, 1.0, None).tolist() == [1.5, -2.25]
    assert law.command(np.array([0.0, 9.0, -9.0, 0.0]), 1.0, None).tolist() == [4.5, -5]


@pytest.mark.parametrize(
    "values",
    [
        {"amplitude": []},
        {"amplitude": [1, 2]},
        {"duration": 0},
        {"duration": 1e300},
        {"max_frequency": 80},
        {"kp": 1},
        {"pose_amplitude": 1},
        {"on_fault": "brake"},
        {"state_min": 1, "state_max": 0},
    ],
    ids=str,
)
def test_bad_settings_are_refused_by_name(values):
    with pytest.raises(NysKoopError, match=next(iter(values))):
        excitation(**values)


def test_positions_fade_in_from_the_measured_pose_and_wander_around_it():
    states, inputs = ("b/position", "a/position"), ("a/position", "b/position")
    law, x = excitation(states, inputs, amplitude=0.1, pose_amplitude=0.2), np.array([-2.0, 1.5])
    law.begin(x, starting_command(law.policy, x, None, law.holding_input))
    sent = [law.command(x, 0.01, None)]
    for _ in range(500):
        sent.append(law.command(sent[-1][::-1], 0.01, None))
    sent = np.array(sent)
    assert sent[0].tolist() == [1.5, -2]
    assert 0.1 < np.abs(sent - sent[0]).max() <= 0.3


def test_unnamed_commands_to_a_position_controller_are_not_guessed_at():
    settings = build_settings(ExciteSettings, {"amplitude": 1})
    with pytest.raises(NysKoopError, match="command_interface"):
        Excitation(settings, ["a/position"], ["data[0]"], "/forward_position_controller/commands")
    with pytest.raises(NysKoopError, match="offset"):
        Excitation(settings, ["a/velocity"], ["a/position"])


def test_a_missed_state_starts_a_new_episode_and_the_log_can_be_read_after_any_row(tmp_path):
    recording, path = Recording(8, 0.1, ["x"], ["u"]), tmp_path / "log.csv"
    for step in (0, 1, 2, 4, 6, 7, 8, 9, 10):
        recording.add(np.array([step]), np.array([-step]), 0.1 * step)
        recording.save(path)
        runs = read_dataset([path], DataOptions()).runs if step else []
    assert [run.states[:, 0].tolist() for run in runs] == [[0, 1, 2], [6, 7, 8, 9]]
    assert recording.full and runs[0].inputs[:2, 0].tolist() == [0, -1]
    recording.save(tmp_path / "elsewhere.csv")
    assert (tmp_path / "elsewhere.csv").read_bytes() == path.read_bytes()


@pytest.mark.parametrize("signal", ["random", "multisine", "chirp"])
@pytest.mark.parametrize(("gain", "noise"), [(0, 0), (0, 0.01), (1, 0), (1, 0.01)])
def test_a_plant_that_ignores_a_pd_hold_is_told_from_one_that_lags(signal, gain, noise):
    law = excitation(signal=signal, kp=3, kd=1, command_min=-9, command_max=9, min_frequency=0.5)
    recording, rng = Recording(500, 0.01, "qv", "u"), np.random.default_rng(0)
    x, sent = np.array([0.3, 0.0]), [0.0] * 3
    law.begin(x, None)
    for step in range(500):
        measured = x + noise * rng.normal(size=2)
        sent.append(law.command(measured, 0.01, None)[0])
        recording.add(measured, sent[-1], 0.01 * step)
        x = x + 0.01 * gain * np.array([x[1], 5 * sent[-3]])
        assert step != 100 or responds(recording) is None
    assert responds(recording) is bool(gain)
