import numpy as np
from log_reading import write_csv


def test_input_files_follow_one_flag_or_several(nys_koop, tmp_path):
    states, inputs = (
        [write_csv(tmp_path / f"{kind}{n}.csv", "", n + np.arange(4.0)) for n in (1, 2)]
        for kind in "sc"
    )
    for name, flags in (("a", inputs), ("b", [inputs[1], "--input-data", inputs[0]])):
        done = nys_koop(
            "convert", *states, "--input-data", *flags, "--dt", 1, "-o", tmp_path / name
        )
        assert "2 episodes, 8 rows" in done.stdout
    assert (tmp_path / "a").read_text() == (tmp_path / "b").read_text()
    table = np.loadtxt(tmp_path / "a", delimiter=",", skiprows=1)
    assert table[5].tolist() == [1, 1, 3, 3]


def test_flags_come_from_a_config_file(nys_koop, tmp_path):
    log = write_csv(tmp_path / "log.csv", "a,b,c", np.eye(3))
    (tmp_path / "flags.yaml").write_text("state: [b, a]\ninput: c\ndt: 0.5\nlandmarks: 20\n")
    nys_koop("convert", log, "--config", tmp_path / "flags.yaml", "-o", tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text().startswith("episode,time,b,a,c\n")


def test_a_failure_keeps_the_log_and_the_earlier_table(nys_koop, tmp_path):
    log = write_csv(tmp_path / "log.csv", "angle,u", np.ones((4, 2)))
    table = write_csv(tmp_path / "table.csv", "kept", [1])
    before = log.read_text(), table.read_text()
    assert "one of the logs" in nys_koop("convert", log, "--dt", 1, "-o", log, ok=False).stderr
    assert "angle" in nys_koop("convert", log, "--state", "angel", "-o", table, ok=False).stderr
    assert (log.read_text(), table.read_text()) == before
