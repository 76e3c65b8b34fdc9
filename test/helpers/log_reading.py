"""Small logs, and reading them as the commands do."""

import numpy as np

from nys_koop_lqr_ros.logs.dataset import read_dataset
from nys_koop_lqr_ros.logs.options import DataOptions


def read(*paths, **flags):
    return read_dataset(paths, DataOptions(**flags))


def said(dataset):
    """All notes and warnings as one text."""
    return "\n".join(dataset.notes + dataset.warnings)


def lengths(dataset):
    return [len(run.states) for run in dataset.runs]


def write_csv(path, header, *columns):
    rows = [",".join(map(repr, row)) for row in np.column_stack(columns).tolist()]
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join([header, *rows] if header else rows) + "\n")
    return path
