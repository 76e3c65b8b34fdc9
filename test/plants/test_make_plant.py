import sys

import numpy as np
import pytest

from nys_koop_lqr_ros import NysKoopError
from nys_koop_lqr_ros.plants import make_plant
from nys_koop_lqr_ros.runtime.parameters import specs
from nys_koop_lqr_ros.runtime.plant_settings import PlantOptions, parse_options


def test_without_mujoco_a_description_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    for name in ("arm6", "robot.urdf"):
        with pytest.raises(NysKoopError, match=r"pip install '\.\[mujoco\]'"):
            make_plant(name)


def test_the_declared_bounds_are_those_that_the_plants_accept():
    mass, mesh = (specs(PlantOptions)[name] for name in ("tip_mass", "mesh"))
    swing = make_plant("arm", tip_mass=mass.low).replay([1, 1, 0, 0], np.zeros((300, 2)))
    assert np.abs(swing.states[-1, :2]).max() < 1.1
    for size in (mesh.low, mesh.high):
        assert len(make_plant("cloth", mesh=size).state_names) == 3 * size**2
    beyond = [("arm", "tip_mass", 0.99 * mass.low)]
    beyond += [("cloth", "mesh", size) for size in (mesh.low - 1, mesh.high + 1)]
    for plant, name, value in beyond:
        with pytest.raises(NysKoopError, match=name):
            make_plant(plant, **{name: value})


def test_options_are_read_from_text():
    texts = {"noise": "[1e-4, 2]", "mesh": "4", "joints": "a,1", "latency": "0", "dt": "auto"}
    expected = {"noise": (1e-4, 2), "mesh": 4, "joints": ("a", "1"), "latency": 0}
    assert parse_options(texts | {"tip": "", "payload": None}) == expected
    with pytest.raises(NysKoopError, match="latency cannot be '10ms'"):
        parse_options({"latency": "10ms"})
