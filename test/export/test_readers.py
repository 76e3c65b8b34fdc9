"""The library's readers on damaged files, under AddressSanitizer and UndefinedBehaviorSanitizer.

NYS_KOOP_FUZZ multiplies the number of mutants.
"""

import os
import struct
import zipfile
import zlib

import numpy as np
import once
import pytest
from c_library import GOLDEN, ROOT, build_folder, call, needs_compiler, run

from nys_koop_lqr_ros import Compensator, load
from nys_koop_lqr_ros.core import tables as at
from nys_koop_lqr_ros.export.law_file import law_file
from nys_koop_lqr_ros.export.layout import SOURCES

pytestmark = needs_compiler
LAWS = "refined", "smooth", "link", "mpc"
ROUNDS = 1500 * int(os.environ.get("NYS_KOOP_FUZZ", 1))


@once.once
def fuzzer():
    build, program = build_folder(), os.path.join(os.environ[once.FOLDER], "fuzz")
    files = ROOT / "test/export/fuzz.c", *SOURCES.glob("*.c"), *build.glob("*.o")
    checks = "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"
    strict = "-std=c11", "-Wall", "-Wextra", "-Werror", "-Wl,--wrap=posix_memalign,--wrap=free"
    run("cc", "-g", *checks, *strict, f"-I{SOURCES}", f"-I{build}", *files, "-lm", "-o", program)
    return program


def fuzz(rounds, folder, contents, suffix):
    """Return how many were accepted, and how many refused."""
    paths = [folder / f"{number}{suffix}" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content)
    # It counts its own blocks. LeakSanitizer needs ptrace, which a container may forbid.
    settings = os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}
    return [*map(int, run(fuzzer(), str(rounds), folder / "mutant", *paths, env=settings).split())]


@pytest.mark.parametrize("name", LAWS)
def test_mutants_of_a_law(name, tmp_path):
    accepted, refused = fuzz(ROUNDS, tmp_path, [law_file(load(GOLDEN / f"{name}.npz"))], ".bin")
    assert min(accepted, refused) > ROUNDS / 10


@pytest.mark.parametrize("name", LAWS)
def test_whole_files_with_an_array_of_another_shape(name, tmp_path):
    controller, files = load(GOLDEN / f"{name}.npz"), []
    tables = controller.core.tables
    for place in {*np.flatnonzero(tables.rows[:, 0]).tolist()} - {at.MEMORY, at.TRUSTED}:
        array = tables[place]
        for axis, length in enumerate(array.shape):
            for other in {0, length // 2, max(length - 1, 0), length + 1} - {length}:
                places = np.minimum(np.arange(other), length - 1)
                padded = array if length else np.zeros(np.maximum(array.shape, 1))
                tables[place] = padded.take(places, axis)
                files.append(law_file(controller))
        tables[place] = array
    accepted, refused = fuzz(0, tmp_path, files, ".bin")
    assert refused > 5 * accepted > 0


def test_mutants_of_a_compensator(tmp_path):
    compensator, path, rng = Compensator(["a"], 0.05), tmp_path / "whole", np.random.default_rng(0)
    for angle in 0.1 * np.arange(300):
        compensator.command([np.sin(angle)], [np.sin(angle + 0.1)])
    compensator.save(path)
    assert min(fuzz(ROUNDS // 3, tmp_path, [path.read_bytes()], ".npz")) > 10
    with zipfile.ZipFile(path) as whole:
        members = {name: whole.read(name) for name in whole.namelist()}
    files = []
    for name in rng.choice([*members], ROUNDS // 10):  # Their checksums are right.
        content = members[name]
        value = struct.pack("d", rng.choice([-1, 0, 63.5, 64, 65, 1e300, np.nan]))
        place = len(content) - 8 * rng.integers(1, min(len(content) // 8, 30))
        changed = content[:place] + (value + content[place + 8 :] if rng.random() < 0.8 else b"")
        with zipfile.ZipFile(path, "w") as mutant:
            for each in (members | {name: changed}).items():
                mutant.writestr(*each)
        files.append(path.read_bytes())
    assert min(fuzz(0, tmp_path, files, ".npz")) > 10


def test_a_damaged_cut_or_newer_law_is_refused_with_the_reason(tmp_path):
    whole, path = law_file(load(GOLDEN / "lqr.npz")), tmp_path / "law.bin"
    newer = whole[:8] + b"f" * 16 + whole[24:-4]
    for content, reason in [
        (b"", "cut short"),
        (whole[:-1], "cut short"),
        (whole + b"\n", "damaged"),
        (whole[:900] + b"damage" + whole[906:], "damaged"),
        (newer + struct.pack("=I", zlib.crc32(newer)), "newer or an older release"),
        ((GOLDEN / "lqr.npz").read_bytes(), "is no law.bin"),
    ]:
        path.write_bytes(content)
        assert call("law_open", path) is None
        assert reason in call("error")
    os.mkfifo(tmp_path / "pipe")
    for other in (tmp_path / "absent", tmp_path / "pipe", tmp_path, None):
        assert call("law_open", other) is None
        assert "Check the path" in call("error")
