import numpy as np
import pandas as pd
import pytest
from log_reading import read

from nys_koop_lqr_ros.base.errors import NysKoopError

X = np.random.default_rng(0).normal(size=(15, 12)).round(6) * [1e-5, *[1] * 11]
SPELLINGS = {
    "list": lambda row: row.tolist(),
    "tuple": lambda row: tuple(row.tolist()),
    "numpy, over several lines": np.array2string,
    "repr": repr,
    "nested": lambda row: row.reshape(3, 4).tolist(),
    "rclpy": lambda row: f"array('d', {row.tolist()})",
    "scalars": lambda row: f"[{', '.join(f'np.float64({x})' for x in row)}]",
}


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
def test_lists_become_channels(spell, delimiter, tmp_path):
    columns = {"t": np.arange(15) / 4, "q": list(map(spell, X)), "u": X[:, :1].tolist()}
    pd.DataFrame(columns).to_csv(tmp_path / "a.csv", sep=delimiter, index=False)
    (run,) = read(tmp_path / "a.csv").runs
    assert (run.state_names[11], run.input_names, run.dt) == ("q[11]", ("u[0]",), 0.25)
    np.testing.assert_allclose(run.states, X, rtol=1e-7)


def test_lists_without_quotes_and_of_the_wrong_length(tmp_path):
    lines = ["t,q,u", *(f"{k / 2},[{k}, {-k}],1.5" for k in range(9))]
    (tmp_path / "a.csv").write_text("\n".join(lines) + "\n")
    assert read(tmp_path / "a.csv").runs[0].states[8].tolist() == [8, -8]
    (tmp_path / "a.csv").write_text("\n".join([*lines, "4.5,[1],1.5\n"]))
    with pytest.raises(NysKoopError, match=r"line 11.*1 elements where 2"):
        read(tmp_path / "a.csv")


def test_a_list_of_names_orders_the_others(tmp_path):
    rows = [(k / 2, ["a", "b"][::s], [1, 2][::s], [], k) for k, s in enumerate([1, -1] * 4)]
    frame = pd.DataFrame(rows, columns=["time", "name", "position", "effort", "u"])
    frame.to_csv(tmp_path / "a.csv", index=False)
    (run,) = read(tmp_path / "a.csv").runs
    assert run.state_names == ("a/position", "b/position") and (run.states == [1, 2]).all()
