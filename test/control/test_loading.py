import io
import json
import os
import resource
import signal
import zipfile
from pathlib import Path

import numpy as np
import pytest
import systems
from hypothesis import given
from hypothesis import strategies as st

from nys_koop_lqr_ros import Controller, KoopmanModel, NysKoopError, identify, load
from nys_koop_lqr_ros.base.atomic import atomic_write
from nys_koop_lqr_ros.control.loading import load_controller
from nys_koop_lqr_ros.design.choice import design_checked

RELEASED = Path(__file__).parents[1] / "released"
RUNS = systems.record(systems.linear)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    model = identify(RUNS, landmarks=6, delays=1, include_state=True)
    controller = design_checked(model, RUNS, "refined", input_limit=[[-1], [np.inf]], integral=True)
    path = tmp_path_factory.mktemp("saved") / "model.npz"
    controller.save(path)
    return controller, path


def rewritten(path, folder, header=None, **arrays):
    members = dict(np.load(path)) | arrays
    if header:
        members["header"] = np.array(json.dumps(json.loads(members["header"].item()) | header))
    np.savez(folder / "changed.npz", **{k: v for k, v in members.items() if v is not None})
    return folder / "changed.npz"


def test_a_round_trip_changes_nothing(saved, tmp_path):
    controller, path = saved
    loaded = load(path)
    for x in RUNS[0].states:
        assert loaded.command(x) == controller.command(x)
    loaded.save(tmp_path / "again")
    first, second = np.load(path), np.load(tmp_path / "again")
    assert all(np.array_equal(first[name], second[name]) for name in {*first, *second})
    assert loaded.check == controller.check


@pytest.mark.parametrize("name", ["format_1", "format_2", "format_2_mpc", "format_3"])
def test_a_released_file_still_gives_its_commands(name):
    expected = json.loads((RELEASED / f"{name}.json").read_text())
    controller = load(RELEASED / f"{name}.npz")
    for key in ("commands", "commands_at_new_reference"):
        found = [controller.command(x) for x in expected["states"]]
        np.testing.assert_allclose(found, expected[key], atol=1e-3 if "mpc" in name else 1e-7)
        controller.set_reference(expected["new_reference"])
        controller.reset()
    forecast = controller.model.forecast(expected["states"][0], expected["commands"])
    np.testing.assert_allclose(forecast, expected["forecast"], atol=1e-7)
    assert controller.check.verdict == "passed"


def test_a_model_alone_loads_as_one_and_the_node_is_told(saved, tmp_path):
    saved[0].model.save(tmp_path / "m.npz")
    assert isinstance(load(tmp_path / "m.npz"), KoopmanModel)
    with pytest.raises(NysKoopError, match="no controller"):
        load_controller(tmp_path / "m.npz")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"header": {"format_version": 5}}, "newer model format 5"),
        ({"header": {"format": "other"}}, "no model file"),
        ({"header": {"dt": -1}}, "dt"),
        ({"header": {"kernel": "x"}}, "kernel"),
        ({"header": {"state_names": "ab"}}, "state_names"),
        ({"header": {"controller": 3}}, "damaged"),
        ({"G": None}, "lacks 'G'"),
        ({"kernel_weights": np.zeros((1, 7))}, r"kernel_weights has shape \(1, 7\)"),
        ({"holding_input": np.array([np.nan])}, "not finite"),
        ({"lengthscale": np.zeros(5)}, "above zero"),
        ({"C": np.array([{}], dtype=object)}, "allow_pickle"),
    ],
)
def test_a_bad_file_is_named(saved, tmp_path, changes, message):
    with pytest.raises(NysKoopError, match=message):
        load(rewritten(saved[1], tmp_path, **changes))


def test_sizes_are_checked_before_anything_is_allocated(saved, tmp_path, monkeypatch):
    path, claim = rewritten(saved[1], tmp_path, G=None), io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(claim, header)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("G.npy", claim.getvalue())
    with pytest.raises(NysKoopError, match="shorter than its shape"):
        load(path)
    monkeypatch.setattr("nys_koop_lqr_ros.archive.MAX_MODEL_BYTES", 1000)
    with pytest.raises(NysKoopError, match="limit for a model"):
        load(saved[1])


@given(place=st.floats(0, 1, exclude_max=True), cut=st.booleans())
def test_damage_is_refused_or_harmless(saved, place, cut):
    raw, damaged = bytearray(saved[1].read_bytes()), saved[1].with_name("damaged.npz")
    raw[int(place * len(raw))] ^= 0x55
    damaged.write_bytes(raw[: int(place * len(raw))] if cut else raw)
    try:
        loaded = load(damaged)
    except NysKoopError:
        return
    assert loaded.command([0.1, 0.2]) == load(saved[1]).command([0.1, 0.2])


def test_a_full_disk_or_ctrl_c_leaves_the_old_file_whole(saved, tmp_path):
    path = tmp_path / "model.npz"
    path.write_bytes(b"old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    with pytest.raises(NysKoopError, match="unchanged"):
        try:
            resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
            saved[0].save(path)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
            signal.signal(signal.SIGXFSZ, handler)
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as stream:
        stream.write(b"new")
        raise KeyboardInterrupt
    assert path.read_bytes() == b"old" and os.listdir(tmp_path) == ["model.npz"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"design_R": np.array([[-1.0]])}, "positive definite"),
        ({"state_penalty": np.ones(3)}, "state_penalty has shape"),
        ({"one_step_friction_speeds": None}, "lacks"),
        (
            {"header": {"one_step": {"error": 0, "input_dependence": 0, "latency": [1e9]}}},
            "latency",
        ),
    ],
)
def test_a_bad_file_of_format_2_is_named(tmp_path, changes, message):
    with pytest.raises(NysKoopError, match=message):
        load(rewritten(RELEASED / "format_2_mpc.npz", tmp_path, **changes))


@pytest.mark.parametrize(("latency", "version"), [(200, 1), (201, 3)])
def test_a_latency_that_older_readers_refuse_takes_format_3(latency, version, tmp_path):
    plain = load(RELEASED / "format_1.npz")
    model = plain.model.with_dynamics(plain.model.dynamics.with_latency(latency))
    for whole in (model, Controller(model, plain.law)):
        whole.save(tmp_path / "late.npz")
        with np.load(tmp_path / "late.npz") as file:
            assert json.loads(file["header"].item())["format_version"] == version
