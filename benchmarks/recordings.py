"""The outside recordings, split as their README splits them."""

from nys_koop_lqr_ros import Trajectory
from nys_koop_lqr_ros.data.dataset import read_dataset
from nys_koop_lqr_ros.data.options import DataOptions

from .reporting import data_folder


def duffing_runs() -> list[Trajectory]:
    """Return the paper's Duffing set."""
    options = DataOptions(state=("x1", "x2"), input=("u",))
    return read_dataset(data_folder() / "duffing" / "duffing.csv", options).runs


def cloth_runs() -> list[Trajectory]:
    """Return the cloth runs that the paper's controller trains on."""
    states, inputs = (
        [str(data_folder() / "cloth" / f"{kind}_{index}.csv") for index in range(10, 40)]
        for kind in ("state", "input")
    )
    return read_dataset(states, DataOptions(input_data=tuple(inputs), dt=0.05)).runs
