"""The one part of the ros2_control controller that needs no ROS: the keeping of its file."""

import shutil

import numpy as np
import pytest
from c_library import ROOT, linking, needs_compiler, run

from nys_koop_lqr_ros import Compensator, load

pytestmark = needs_compiler
SOURCES = ROOT / "nys_koop_ros2_control" / "src"


@pytest.mark.skipif(not shutil.which("c++"), reason="There is no C++ compiler")
def test_a_file_is_made_kept_or_set_aside_and_never_lost(tmp_path):
    program, path = tmp_path / "program", tmp_path / "new" / "arm.npz"
    files = ROOT / "test/export/learned_file.cpp", SOURCES / "learned_file.cpp"
    run("c++", "-std=c++17", f"-I{SOURCES}", *files, *linking(), "-o", program)
    assert run(program, path) == ""
    assert load(path).joints == ("joint1", "joint2")

    learned = Compensator(["a", "b"], 0.01)
    for angle in 0.02 * np.arange(500):
        learned.command([np.sin(angle)] * 2, [np.sin(angle + 0.1)] * 2)
    learned.save(path)
    assert run(program, path) == ""
    np.testing.assert_equal(load(path).pack().arrays, learned.pack().arrays)

    for aside in ("arm.npz.refused", "arm.npz.refused~"):
        path.write_text(aside)
        assert "learned anew" in run(program, path)
        assert path.with_name(aside).read_text() == aside
    assert "Nothing will be saved" in run(program, path.parent)
    assert "Cannot write" in run(program, path / "below_a_file")
