"""nys-koop export: what it writes, its cache, and what it refuses."""

import re
import subprocess

import numpy as np
import pytest
from c_library import (
    GOLDEN,
    build_folder,
    cache_home,
    compile_example,
    exported,
    first_export,
    needs_compiler,
    run,
)
from small_robots import LaggingArm

from nys_koop_lqr_ros import Compensator, load
from nys_koop_lqr_ros.export import library

pytestmark = needs_compiler
PURE = {"exp", "expm1", "fmod", "log", "pow", "sqrt", "tanh", "memcpy", "memmove", "memset"}
PURE |= {"ceil", "floor", "rint", "_GLOBAL_OFFSET_TABLE_"}


@pytest.fixture(autouse=True)
def cached(tmp_path, monkeypatch):
    exported()
    monkeypatch.setenv("XDG_CACHE_HOME", str(cache_home()))
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def uncached(tmp_path, monkeypatch):
    """An empty cache. The kernels are not compiled again."""
    prototypes = (build_folder() / "layout.h").read_text()

    def machine_code(name):
        prototype = re.search(rf"int kernel_{name}\(.*", prototypes)[0]
        return (build_folder() / f"{name}.o").read_bytes(), prototype

    monkeypatch.setattr(library, "machine_code", machine_code)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "empty"))


def test_the_library_is_built_once_and_then_needs_no_compiler(nys_koop, tmp_path, monkeypatch):
    folder, said = first_export()
    assert "Building the library" in said
    assert {path.name for path in folder.iterdir()} == {"nys_koop.h", "libnys_koop.so"}
    monkeypatch.setenv("CC", "no-such-compiler")
    assert "Building" not in nys_koop("export", GOLDEN / "mpc.npz", "-o", "a/b").stderr
    for path in folder.iterdir():
        assert (tmp_path / "a/b" / path.name).read_bytes() == path.read_bytes()


def test_it_needs_only_libm_and_libc_and_shows_only_its_header():
    path, header = exported() / "libnys_koop.so", (exported() / "nys_koop.h").read_text()
    needed = re.findall(r"NEEDED.*\[(\w+)", run("readelf", "-d", path))
    assert sorted(needed) == ["libc", "libm"]
    shown = run("nm", "-D", "--defined-only", "-j", path).split()
    assert set(shown) == set(re.findall(r"(nk_\w+)\(", header))


def test_no_kernel_calls_anything_that_could_allocate_or_lock():
    called = set(run("nm", "-u", "-j", *build_folder().glob("*.o")).split())
    assert {"tanh"} <= {name for name in called if not name.endswith(":")} <= PURE


def test_the_example_of_a_law_closes_the_loop_as_python_does(nys_koop, tmp_path):
    nys_koop("export", GOLDEN / "scheduled.npz", "--reference", "0.4,-0.3,0,0", "-o", "nk")
    controller, arms = load(GOLDEN / "scheduled.npz"), (LaggingArm(), LaggingArm())
    controller.set_reference([0.4, -0.3, 0, 0])
    command = compile_example("run_law", tmp_path), "nk/law.bin"
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as c:
        for _ in range(300):
            print(*arms[0].x, file=c.stdin, flush=True)
            health, *u = c.stdout.readline().split()
            arms[0].step(np.array(u, float))
            arms[1].step(controller.command(arms[1].x))
            np.testing.assert_allclose(arms[0].x, arms[1].x, rtol=0, atol=1e-9)
    assert (health, c.returncode) == ("ok", 0)
    np.testing.assert_allclose(arms[0].x, [0.4, -0.3, 0, 0], atol=1e-3)


def test_the_example_of_the_compensator_learns_and_remembers(tmp_path):
    program = compile_example("compensate", tmp_path)
    first, second = ([float(line.split()[-1]) for line in run(program).splitlines()] for _ in "12")
    assert first[-1] < first[0] / 100
    assert second[1] < first[1] / 5


@pytest.mark.parametrize(
    ("compiler", "advice"), [("no-such-compiler", "apt install gcc"), ("false", "could not build")]
)
def test_a_missing_or_broken_compiler_is_named(nys_koop, uncached, monkeypatch, compiler, advice):
    monkeypatch.setenv("CC", compiler)
    said = nys_koop("export", "-o", "nk", ok=False).stderr
    assert compiler in said
    assert advice in said


def test_a_cache_that_cannot_be_written_is_done_without(nys_koop, uncached, tmp_path):
    (tmp_path / "empty").write_text("no folder")
    nys_koop("export", "-o", "nk")
    assert "nk_law_open" in run("nm", "-D", "nk/libnys_koop.so")


def test_what_cannot_be_exported_is_refused_with_the_reason(nys_koop, make_model, tmp_path):
    Compensator(["a"], 0.01).save("learned.npz")
    failed = make_model(verdict="failed")
    for arguments, reason in [
        ([GOLDEN / "rope.npz"], "has an encoder"),
        ([GOLDEN.parent / "released" / "format_4.npz"], "holds no controller"),
        (["learned.npz"], "nk_compensator_load"),
        (["absent.npz"], "Check the path"),
        ([failed], "--allow-failed-model"),
        (["--reference", "1"], "needs a MODEL"),
        ([GOLDEN / "lqr.npz", "--reference", "1,2"], "must have shape"),
    ]:
        assert reason in nys_koop("export", *arguments, "-o", "nk", ok=False).stderr
    assert not (tmp_path / "nk").exists()
    assert "Warning" in nys_koop("export", failed, "--allow-failed-model", "-o", "nk").stderr
