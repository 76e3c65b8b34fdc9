"""The training data of the experiments: the authors' recordings where given, else our own."""

from pathlib import Path

from ..base.errors import NysKoopError
from ..data.trajectory import Trajectory
from ..logs.dataset import read_dataset
from ..logs.options import DataOptions
from ..plants import make_plant

AUTHORS, OWN = "the authors' recordings", "recorded from this package's own plant"
_FILES = {"duffing": "duffing/duffing.csv", "cloth": "cloth/state_10.csv"}
_CLOTH_RUNS = range(10, 50)


def require_recordings(folder: Path | None, name: str) -> None:
    """Refuse a folder that lacks the recordings of an experiment that has some."""
    if folder is not None and name in _FILES and not (folder / _FILES[name]).is_file():
        raise NysKoopError(
            f"{folder / _FILES[name]} does not exist. Point --data or NYS_KOOP_DATA at the folder "
            "of the authors' recordings, or leave both unset to use the built-in plants."
        )


def duffing_runs(folder: Path | None) -> tuple[list[Trajectory], str]:
    """Return 100 forced and 100 free episodes, and where they come from."""
    if folder is None:
        return make_plant("duffing").collect(), OWN
    options = DataOptions(state=("x1", "x2"), input=("u",), time="time", episode="episode")
    return read_dataset(folder / _FILES["duffing"], options).runs, AUTHORS


def cloth_runs(folder: Path | None) -> tuple[list[Trajectory], str]:
    """Return 40 swings, and where they come from."""
    plant = make_plant("cloth")
    if folder is None:
        return plant.collect(len(_CLOTH_RUNS)), OWN
    states, inputs = (
        tuple(str(folder / "cloth" / f"{kind}_{index}.csv") for index in _CLOTH_RUNS)
        for kind in ("state", "input")
    )
    runs = read_dataset(states, DataOptions(input_data=inputs, dt=plant.dt)).runs
    return [plant.trajectory(run.states, run.inputs[: run.steps]) for run in runs], AUTHORS
