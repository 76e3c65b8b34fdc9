"""The paper's training sets, from the folder of outside recordings."""

from nys_koop_lqr_ros import Trajectory
from nys_koop_lqr_ros.reproduce import recordings

from .reporting import data_folder


def duffing_runs() -> list[Trajectory]:
    """Return the paper's Duffing set."""
    return recordings.duffing_runs(data_folder())[0]


def cloth_runs() -> list[Trajectory]:
    """Return the cloth runs that the paper's controller trains on."""
    return recordings.cloth_runs(data_folder())[0][:30]
