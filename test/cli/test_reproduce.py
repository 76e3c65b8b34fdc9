import json
import os

from PIL import Image

NO_DATA = {name: value for name, value in os.environ.items() if name != "NYS_KOOP_DATA"}


def test_it_prints_the_table_and_writes_the_tables_and_the_figure(nys_koop, tmp_path):
    folder = tmp_path / "new" / "folder"
    done = nys_koop("reproduce", "rates", "-o", folder, env=NO_DATA)
    assert "Warning" not in done.stderr
    assert done.stdout.strip() in (folder / "rates.md").read_text()
    table = json.loads((folder / "rates.json").read_text())
    assert table["mode"] == "quick"
    exponents = [row for row in table["rows"] if row["method"] == "exponent of m"]
    assert [row["published"] for row in exponents] == [-0.5, -0.5, -1]
    assert all(row["ours"] < row["published"] for row in exponents)
    with Image.open(folder / "rates.png") as figure:
        assert figure.width > 1000


def test_a_data_folder_without_the_recordings_is_refused_before_any_work(nys_koop, tmp_path):
    done = nys_koop("reproduce", "--data", tmp_path, "-o", tmp_path / "out", ok=False)
    assert "duffing.csv does not exist" in done.stderr
    assert not list(tmp_path.iterdir())


def test_an_output_that_cannot_be_a_folder_is_refused(nys_koop, tmp_path):
    (tmp_path / "file").write_text("kept")
    for output in (tmp_path / "file", tmp_path / "file" / "below"):
        done = nys_koop("reproduce", "rates", "-o", output, ok=False, env=NO_DATA)
        assert "file" in done.stderr and "Reproducing" not in done.stderr
    assert (tmp_path / "file").read_text() == "kept"


def test_an_unknown_experiment_lists_the_known_ones(nys_koop):
    assert "'duffing'" in nys_koop("reproduce", "pendulum", ok=False).stderr
