import numpy as np
import pytest

from benchmarks.generated.plant import GeneratedPlant
from benchmarks.generated.scoring import score
from benchmarks.generated.traits import KINDS, Traits
from nys_koop_lqr_ros import check, load, train

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_seeds_give_every_kind_with_and_without_each_fault():
    drawn = [Traits.drawn(seed) for seed in range(60)]
    assert {traits.kind for traits in drawn} == set(KINDS) and drawn[7] == Traits.drawn(7)
    for fault in (
        "lag",
        "latency",
        "resonance",
        "dead_zone",
        "hysteresis",
        "friction",
        "test_signal",
    ):
        assert {bool(getattr(traits, fault)) for traits in drawn} == {False, True}


@pytest.mark.parametrize("seed", [1, 11, 29, 44])
def test_the_holding_command_holds(seed):
    plant = GeneratedPlant(seed)
    pose = plant.at_rest(np.full(plant.traits.axes, 0.3))
    plant.replay(pose, np.tile(plant.holding_command(pose), (20, 1)))
    np.testing.assert_allclose(plant.truth, pose, atol=1e-6)


@pytest.mark.parametrize(
    ("seed", "works"),
    [(8, True), (36, True), (42, True), (124, False), (136, False)],
    ids=["valve with play", "ringing springs", "smooth log", "sticking mass", "log that swung"],
)
def test_the_verdict_is_what_the_plant_does_and_check_agrees_with_train(seed, works, tmp_path):
    plant = GeneratedPlant(seed)
    runs = plant.collect()
    controller = train(runs, **plant.flags, output=tmp_path / "model.npz")
    assert (controller.check.verdict == "passed") == score(plant, controller).works == works
    again = check(load(tmp_path / "model.npz"), runs).check
    assert (again.verdict, again.converged) == (
        controller.check.verdict,
        controller.check.converged,
    )
    assert again.cost == pytest.approx(controller.check.cost)
