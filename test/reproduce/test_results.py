import json

import numpy as np
from matplotlib.figure import Figure

from nys_koop_lqr_ros.reproduce.results import Result, Setup, median_row, save_result


def test_diverged_runs_count_as_the_largest():
    row = median_row("cost", "any", None, [1.0, 2.0, 3.0, np.nan, np.inf])
    assert (row.ours, row.high, row.runs) == (3.0, np.inf, 5)


def test_the_mode_sets_the_number_of_seeds_and_progress_reaches_the_end():
    reports = []
    setup = Setup(full=True, progress=lambda *report: reports.append(report))
    assert list(setup.seeds("stage", quick=2, full=5)) == [0, 1, 2, 3, 4]
    assert reports[-1] == ("stage", 5, 5)
    assert list(Setup().seeds("stage", quick=2, full=5)) == [0, 1]


def test_both_tables_hold_the_published_value_beside_ours_and_the_json_is_strict(tmp_path):
    rows = [median_row("cost", "good", 2.5, [1, 2, 3]), median_row("cost", "bad", None, [np.inf])]
    save_result(Result("Title", "made up", rows, ["A note."], Figure()), False, tmp_path, "name")
    page = (tmp_path / "name.md").read_text()
    assert "| cost | good | 2.5 | 2 | 1.3 to 2.7 | 3 |" in page
    assert "| cost | bad |  | diverges |  | 1 |" in page
    assert "Data: made up. Mode: quick" in page
    table = json.loads((tmp_path / "name.json").read_text())
    assert [(row["published"], row["ours"]) for row in table["rows"]] == [(2.5, 2), (None, None)]
