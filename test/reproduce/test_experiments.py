"""Each experiment from end to end, on one seed and the fewest sizes that its table needs."""

from functools import partial

import numpy as np
import pytest

from nys_koop_lqr_ros import identify
from nys_koop_lqr_ros.plants import PLANTS, make_plant
from nys_koop_lqr_ros.reproduce import cloth, cubic, duffing
from nys_koop_lqr_ros.reproduce.recordings import cloth_runs
from nys_koop_lqr_ros.reproduce.results import Setup, save_result
from nys_koop_lqr_ros.reproduce.task_runs import run_task


class OneSeed(Setup):
    def seeds(self, label, quick, full):
        return super().seeds(label, 1, 1)


def table(result, folder):
    save_result(result, False, folder, "experiment")  # which draws the figure
    return {(row.quantity, row.method): row.ours for row in result.rows}


def test_on_the_cubic_plant_every_law_is_near_the_optimum_and_the_refined_one_nearest(tmp_path):
    ours = table(cubic.reproduce_cubic(OneSeed()), tmp_path)
    optimum, exact = ours["Cost", "optimal law"], ours["Cost", "exact kernel"]
    assert optimum == pytest.approx(56.74, abs=0.01)
    assert optimum - 0.01 < ours["Cost", "Nyström, refined gain, m = 100"] < exact < 57.2
    assert ours["Cost", "Nyström, m = 100"] == pytest.approx(exact, abs=0.05)
    assert 10 < ours["Control error (%)", "exact kernel"] < 16


def test_duffing_forecasts_improve_with_m_and_the_refined_gain_converges(tmp_path, monkeypatch):
    monkeypatch.setattr(duffing, "SIZES", duffing.TABLE_SIZES)
    result = duffing.reproduce_duffing(OneSeed())
    ours = table(result, tmp_path)
    assert "own plant" in result.data
    for method in ("Nyström", "splines", "eigenfunctions"):
        few, many = (ours["Forecast error, 100 steps (%)", f"{method}, m = {m}"] for m in (10, 200))
        assert many < min(few, 10)
    assert ours["Closed loops that converge (%)", "Nyström, refined gain, m = 20"] == 100


def test_the_cloth_is_forecast_and_swung_toward_its_target(tmp_path, monkeypatch):
    monkeypatch.setattr(cloth, "SIZES", (10, 102, 398))
    monkeypatch.setitem(PLANTS, "cloth", partial(PLANTS["cloth"], mesh=4))  # for speed
    ours = table(cloth.reproduce_cloth(OneSeed()), tmp_path)
    for method in ("Nyström", "splines"):
        few, many = (ours["Forecast RMSE (m)", f"{method}, m = {m}"] for m in (10, 398))
        assert many < min(few, 0.1)
        closest = ours["Closest approach (m)", f"{method}, m = 100"]
        assert closest < ours["Late distance (m)", f"{method}, m = 100"] < 0.25
    refined = ours["Running cost", "Nyström, refined gain, m = 100"]
    assert refined < 0.8 * ours["Running cost", "Nyström, m = 100"]


def test_the_cloth_plant_replays_the_authors_recordings_within_2_cm(outside_data):
    runs, source = cloth_runs(outside_data)
    assert (len(runs), source) == (40, "the authors' recordings")
    plant = make_plant("cloth")
    errors = [cloth.rmse(plant.replay(None, run.inputs).states, run.states) for run in runs[::3]]
    assert np.median(errors) < 0.02


def test_a_loop_that_blows_up_is_a_result_and_no_error():
    plant = make_plant("cubic")
    trial = run_task(plant, identify(plant.collect(2), landmarks=10), start=np.array([1e3]))
    assert trial.cost == np.inf
    assert trial.states.shape == (2001, 1)
