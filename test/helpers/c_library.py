"""The exported library, built once in a test run, and its objects as Python sees them."""

import ctypes
import os
import re
import shutil
import subprocess
from ctypes import c_char_p, c_double, c_int, c_void_p
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import once
import pytest
from click.testing import CliRunner

from nys_koop_lqr_ros.cli.main import main
from nys_koop_lqr_ros.export.law_file import law_file

ROOT = Path(__file__).parents[2]
GOLDEN = ROOT / "test" / "golden"
needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="There is no C compiler")
_TYPES = {"void": None, "int": c_int, "double": c_double}


def cache_home():
    return Path(os.environ[once.FOLDER], "cache")


@once.once
def first_export():
    """Return the folder of an export with an empty cache, and what that said."""
    folder = Path(os.environ[once.FOLDER], "exported")
    with mock.patch.dict(os.environ, XDG_CACHE_HOME=str(cache_home())):
        result = CliRunner().invoke(main, ["export", "-o", str(folder)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return folder, result.output


def exported():
    return first_export()[0]


def build_folder():
    """Return the folder of the kernels' objects."""
    exported()
    (folder,) = cache_home().glob("*/*")
    return folder


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr[-4000:]
    return done.stdout


def linking():
    """Return the flags with which a program takes the library."""
    return f"-I{exported()}", f"-L{exported()}", f"-Wl,-rpath,{exported()}", "-lnys_koop", "-lm"


def compile_example(name, folder):
    strict = "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"
    run("cc", *strict, ROOT / "examples" / f"{name}.c", *linking(), "-o", folder / name)
    return folder / name


@cache
def library():
    """Load it, with each function's types as the header declares them."""
    loaded = ctypes.CDLL(str(exported() / "libnys_koop.so"))
    header = (exported() / "nys_koop.h").read_text()
    for result, name, arguments in re.findall(r"^(\w[\w *]*?) ?(nk_\w+)\(([^)]*)\);", header, re.M):
        function, words = getattr(loaded, name), arguments.split(",")
        function.restype = c_char_p if "char" in result else _TYPES.get(result, c_void_p)
        kinds = [c_void_p if "*" in word else _TYPES[word.split()[0]] for word in words]
        function.argtypes = [kind for kind in kinds if kind]
    return loaded


def call(name, *arguments):
    """Call nk_NAME. Lists and arrays are passed as doubles, and paths as text."""

    def plain(value):
        if isinstance(value, list | np.ndarray):
            return np.ascontiguousarray(value, float).ctypes.data_as(c_void_p)
        return os.fsencode(value) if isinstance(value, Path) else value

    result = getattr(library(), f"nk_{name}")(*map(plain, arguments))
    return result.decode() if isinstance(result, bytes) else result


class Handle:
    """An object of the library. Its methods are the functions nk_KIND_…"""

    def __init__(self, kind, pointer, inputs):
        assert pointer, call("error")
        self.kind, self.pointer, self.u, self.health = kind, pointer, np.zeros(inputs), None

    def __getattr__(self, name):
        return lambda *arguments: call(f"{self.kind}_{name}", self.pointer, *arguments)

    def answer(self, name, *arguments):
        """Return the command that this function writes, and note the health."""
        self.health = call("health_name", getattr(self, name)(*arguments, self.u))
        return self.u.copy()


def open_law(controller, folder):
    (path := folder / "law.bin").write_bytes(law_file(controller))
    return Handle("law", call("law_open", path), len(controller.model.input_names))


def new_compensator(joints, dt=0.01, max_correction=0.3):
    return Handle("compensator", call("compensator_new", joints, dt, max_correction), joints)
