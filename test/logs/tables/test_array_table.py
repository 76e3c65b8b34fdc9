import numpy as np
import pytest
from log_reading import lengths, read
from scipy.io import savemat

from nys_koop_lqr_ros.base.errors import NysKoopError
from nys_koop_lqr_ros.logs.dataset import plan_logs
from nys_koop_lqr_ros.logs.options import DataOptions
from nys_koop_lqr_ros.logs.survey import survey

RNG = np.random.default_rng(0)
X, U, TIME = RNG.normal(size=(20, 3)), RNG.normal(size=(20, 2)), 0.05 * np.arange(20)


def save(folder, kind, arrays):
    path = folder / f"log.{kind}"
    savemat(path, arrays) if kind == "mat" else np.savez(path, **arrays)
    return path


@pytest.mark.parametrize("kind", ["npz", "mat"])
@pytest.mark.parametrize(
    "arrays",
    [
        {"states": X, "inputs": U, "time": TIME},
        {"states": X, "inputs": U[:-1], "dt": 0.05},
        {"x": X.T, "u": U[:-1].T, "t": TIME},
    ],
)
def test_usual_layouts_need_no_flags(kind, arrays, tmp_path):
    (run,) = read(save(tmp_path, kind, arrays)).runs
    assert run.dt == 0.05
    np.testing.assert_array_equal(run.states, X)
    np.testing.assert_array_equal(run.inputs[:19], U[:19])


def test_columns_are_chosen_by_index_among_other_arrays(tmp_path):
    arrays = {"q": X, "tau": U, "gains": np.eye(3), "episode": np.arange(20) // 8, "who": "me"}
    dataset = read(save(tmp_path, "npz", arrays), state="q[2],q[0]", input="tau", dt=0.1)
    assert lengths(dataset) == [8, 8, 4]
    assert dataset.runs[0].input_names == ("tau[0]", "tau[1]")
    np.testing.assert_array_equal(dataset.runs[1].states, X[8:16, [2, 0]])


def test_stacked_episodes(tmp_path):
    arrays = {"x": np.stack([X, -X]), "u": np.stack([U[:-1], -U[:-1]]), "t": TIME}
    _, second = read(save(tmp_path, "npz", arrays)).runs
    np.testing.assert_array_equal(second.states, -X)
    np.testing.assert_array_equal(second.inputs, -U[:-1])


def test_matlab_structs_and_cells(tmp_path):
    cells = {name: np.empty(2, object) for name in "xu"}
    for index, rows in enumerate((20, 11)):
        cells["x"][index], cells["u"][index] = X[:rows], U[:rows]
    dataset = read(save(tmp_path, "mat", {"log": cells, "Ts": 0.5}), state="log.x", input="log.u")
    assert (lengths(dataset), dataset.runs[0].dt) == ([20, 11], 0.5)


def test_faults_are_explained(tmp_path):
    with pytest.raises(NysKoopError, match="differ in their number of samples"):
        read(save(tmp_path, "npz", {"x": X, "u": U[:15]}), dt=1)
    for kind in ("npz", "mat"):
        path = save(tmp_path, kind, {"x": X, "u": U})
        path.write_bytes(path.read_bytes()[:400])
        with pytest.raises(NysKoopError, match="damaged or cut off"):
            read(path, dt=1)
    path.write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400))
    with pytest.raises(NysKoopError, match="damaged or cut off"):
        read(path, dt=1)
    with pytest.raises(NysKoopError, match="no array of real numbers"):
        read(save(tmp_path, "npz", {"x": np.array([{}, {}]), "u": U * 1j}), dt=1)
    with pytest.raises(NysKoopError, match=r"5,000 --state channels.*MB"):
        read(save(tmp_path, "npz", {"x": np.ones((20, 5000)), "u": U, "t": TIME}))


def test_each_struct_has_its_own_time_and_count(tmp_path):
    val = np.array([(TIME[:n] * 2, X[:n], U[:n]) for n in (9, 6)], [(k, object) for k in "txu"])
    path = save(tmp_path, "mat", {"train": {"t": TIME, "x": X, "u": U}, "val": val})
    for name, rows, dt in (("train", [20], 0.05), ("val", [9, 6], 0.1)):
        for state in (f"{name}.x", None):
            dataset = read(path, state=state, input=f"{name}.u")
            assert (lengths(dataset), dataset.runs[0].dt) == (rows, dt)
            np.testing.assert_array_equal(dataset.runs[0].states, X[: rows[0]])
    found = survey(*plan_logs(path, DataOptions()))["channels"]
    counts = {(each["name"][:3], each["samples"], each["episodes"]) for each in found}
    assert counts == {("tra", 20, 1), ("val", 15, 2)}


def test_simulink_structs_and_a_struct_for_each_sample(tmp_path):
    signals = np.array([(X,), (U,)], [("values", object)])
    path = save(tmp_path, "mat", {"out": {"time": TIME, "signals": signals}})
    (scope,) = read(path, state="out.signals[0]", input="out.signals[1]").runs
    samples = np.array(list(zip(TIME, X, U, strict=True)), [(k, object) for k in "txu"])
    for run in (scope, *read(save(tmp_path, "mat", {"log": samples})).runs):
        assert run.dt == 0.05
        np.testing.assert_array_equal(np.hstack([run.states, run.inputs]), np.hstack([X, U]))
