import pytest

from nys_koop_lqr_ros.base.errors import NysKoopError
from nys_koop_lqr_ros.logs.channels import Catalogue, Channel

NAMES = ["data[0]", "data[1]", "data0", "Q", "q", "Joint Angle", "/a:p.x", "/a:p.y", "/a/b:p.x"]
CATALOGUE = Catalogue("log", [Channel(name, key) for key, name in enumerate(NAMES)])


@pytest.mark.parametrize(
    ("patterns", "keys"),
    [
        (NAMES, list(range(9))),
        (["data[1]", "data[0]"], [1, 0]),
        (["data"], [0, 1]),
        (["data[*]"], [0, 1]),
        (["data?"], [2]),
        (["joint_angle"], [5]),
        (["/a"], [6, 7]),
        (["a:p"], [6, 7]),
        (["*.x", "/a:*"], [6, 8, 7]),
    ],
)
def test_selection(patterns, keys):
    assert [channel.key for channel in CATALOGUE.select("--state", patterns)] == keys


def test_an_unknown_name_lists_the_near_ones():
    with pytest.raises(NysKoopError, match=r"jont angel.*nearest are: Joint Angle"):
        CATALOGUE.select("--state", ["jont angel"])


def test_a_channel_has_one_role():
    taken = CATALOGUE.select("--input", ["data[1]"])
    assert [channel.name for channel in CATALOGUE.select("--state", ["data"], taken)] == ["data[0]"]
    with pytest.raises(NysKoopError, match="one role"):
        CATALOGUE.select("--state", ["data[1]"], taken)
