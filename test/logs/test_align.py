import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from log_reading import lengths, read, said, write_csv

from nys_koop_lqr_ros.base.errors import NysKoopError
from nys_koop_lqr_ros.logs.align import align
from nys_koop_lqr_ros.logs.streams import Recording, Remarks, Segment, Stream

STEPS = np.arange(100.0)
TIME = STEPS / 100


@pytest.fixture
def log(tmp_path):
    def log(time=TIME, x=STEPS, u=STEPS, **flags):
        return read(write_csv(tmp_path / "log.csv", "time,x,u", time, x, u), **flags)

    return log


def test_states_are_interpolated_and_commands_held(log):
    time = TIME + np.append(0, np.random.default_rng(0).uniform(-0.003, 0.003, 99))
    (run,) = log(time, 3 * time).runs
    grid = TIME[: len(run.states)]
    assert run.dt == 0.01
    np.testing.assert_allclose(run.states[:, 0], 3 * grid, atol=1e-12)
    np.testing.assert_array_equal(run.inputs[:, 0], np.searchsorted(time, grid, "right") - 1)


@pytest.mark.parametrize("start", [0, 1.7e9])
def test_a_longer_period_takes_recorded_rows(start, log):
    (run,) = log(start + TIME, np.sin(STEPS), dt=0.03).runs
    np.testing.assert_array_equal(run.states[:, 0], np.sin(STEPS)[::3])
    np.testing.assert_array_equal(run.inputs[:, 0], STEPS[::3])


def test_rounded_times_are_still_a_uniform_grid(log):
    (run,) = log(np.round(STEPS / 30, 3), np.sin(STEPS)).runs
    assert run.dt == pytest.approx(1 / 30, rel=1e-12)
    np.testing.assert_array_equal(run.states[:, 0], np.sin(STEPS))


@pytest.mark.parametrize(
    ("time", "expected", "cause"),
    [
        (TIME + 0.5 * (STEPS >= 40), [40, 60], "gaps"),
        (TIME - 0.3 * (STEPS >= 40), [40, 60], "time goes back"),
        (np.where(STEPS == 40, 4e9, TIME), [40, 59], "gaps"),
        (np.where(STEPS == 99, 1e18, TIME), [99], "gaps"),
        (np.where(STEPS == 40, 0.39, TIME), [100], "repeating a time"),
        (np.where(STEPS == 40, np.nan, TIME), [100], "no time"),
    ],
)
def test_faults_of_the_clock(time, expected, cause, log):
    dataset = log(time)
    assert lengths(dataset) == expected
    assert cause in said(dataset)


def test_a_bad_command_costs_one_step(log):
    first, second = log(u=np.where(STEPS == 40, np.nan, STEPS)).runs
    assert (first.states[-1, 0], first.inputs[-1, 0], second.states[0, 0]) == (40, 39, 41)


def test_skip_applies_to_each_recording_and_not_after_a_gap(log):
    time = np.append(TIME[:50], TIME[:50] + (STEPS[:50] >= 30))
    assert [run.states[0, 0] for run in log(time, skip=0.1).runs] == [10, 60, 80]
    with pytest.raises(NysKoopError, match="dropped by --skip: 100"):
        log(skip=5)


def test_wrapped_angles(log):
    wrapped = np.angle(np.exp(0.2j * STEPS))
    assert "--unwrap 'x'" in log(x=wrapped).warnings[0]
    dataset = log(x=wrapped, unwrap="x", dt=0.015)
    np.testing.assert_allclose(np.diff(dataset.runs[0].states[:, 0]), 0.3)
    assert not dataset.warnings


def test_a_tiny_period_is_refused_with_its_memory(log):
    with pytest.raises(NysKoopError, match=r"GB of memory.*check --dt"):
        log(dt=1e-9)
    assert "interpolated, not measured" in log(dt=0.002).warnings[0]


def test_times_that_may_not_be_seconds(log):
    assert "whole numbers" in log(10 * STEPS).warnings[0]
    assert log(10 * STEPS, time_unit="ms").runs[0].dt == 0.01
    with pytest.raises(NysKoopError, match="--time none"):
        log(STEPS, dt=0.01)
    with pytest.raises(NysKoopError, match="Sort the rows"):
        log(TIME[::-1])


def test_episodes_at_two_rates_take_one_of_them(log):
    assert log(np.append(TIME[:60], 10 * TIME[:40])).runs[0].dt == 0.01


def test_interleaved_episodes_are_gathered(tmp_path):
    path = write_csv(tmp_path / "a.csv", "time,run,x,u", STEPS // 2 / 10, STEPS % 2, STEPS, STEPS)
    np.testing.assert_array_equal(read(path, episode="run").runs[1].states[:, 0], STEPS[1::2])


def aligned(state_times, command_times, dt):
    """Each value is its own time."""
    streams = [[Stream((0,), time, time[:, None].copy())] for time in (state_times, command_times)]
    return align(Recording(("x",), ("u",), [Segment(*streams)]), dt, 0.0, Remarks())


def test_a_silent_timer_ends_the_episode_but_rare_commands_hold():
    time = np.arange(1000) / 100
    first, second = aligned(time, np.delete(time[::2], slice(200, 300)), 0.01)
    assert first.states[-1, 0] < 4.05 and second.states[0, 0] == 6
    (run,) = aligned(time, np.array([0.0, 0.1, 6.0]), 0.01)
    assert (len(run.states), run.inputs[599, 0], run.inputs[-1, 0]) == (1000, 0.1, 6)


def test_a_reply_counts_from_the_state_it_answers():
    (run,) = aligned(TIME, TIME + 0.001, 0.01)
    np.testing.assert_allclose(run.inputs, run.states + 0.001)


@given(*[st.lists(st.floats(0, 10), min_size=2, max_size=40)] * 2, st.floats(0.01, 1))
def test_any_clocks_give_an_even_grid_of_recorded_commands(states, commands, dt):
    for run in aligned(np.sort(states), np.sort(commands), dt):
        np.testing.assert_allclose(np.diff(run.states[:, 0]), dt, rtol=0.07)
        assert set(run.inputs[:, 0]) <= set(commands)
