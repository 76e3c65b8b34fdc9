"""Building the shared library, once for each release and kind of processor."""

import os
import shlex
import shutil
import subprocess
import tempfile
import zlib
from contextlib import suppress
from pathlib import Path

import numba

from ..base.atomic import atomic_write, create_folder
from ..base.errors import NysKoopError
from ..base.progress import Progress
from .kernels import KERNELS, machine_code, processor
from .layout import SOURCES, definitions, fingerprint

LIBRARY = "libnys_koop.so"
# With -z now, no first call has to wait for the dynamic linker.
_FLAGS = (
    *("-std=c11", "-O2", "-shared", "-fPIC", "-fvisibility=hidden", "-s", "-lm"),
    f"-Wl,--no-undefined,-z,now,-z,noexecstack,-soname,{LIBRARY}",
)


def cache_folder() -> Path:
    """Return where the library is kept once it is built, beside the kernels' objects."""
    root = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    build = zlib.crc32(repr((numba.__version__, processor())).encode())
    return Path(root, "nys_koop", f"{fingerprint()}-{build:08x}")


def library(progress: Progress) -> bytes:
    """Return the library's content. Where the cache cannot be written, it is built each time."""
    with suppress(OSError):
        return (cache_folder() / LIBRARY).read_bytes()
    with tempfile.TemporaryDirectory() as scratch:
        built = _build(Path(scratch), progress)
        with suppress(OSError, NysKoopError):
            write_files(cache_folder(), built)
        return built[LIBRARY]


def write_files(folder: Path, files: dict[str, bytes]) -> None:
    """Write each atomically, so that a program which has the old library open runs on."""
    create_folder(folder)
    for name, content in files.items():
        with atomic_write(folder / name) as stream:
            stream.write(content)


def _build(folder: Path, progress: Progress) -> dict[str, bytes]:
    """Return the files that it has made, with the library last."""
    compiler = shlex.split(os.environ.get("CC", "")) or ["cc"]
    if not shutil.which(compiler[0]):
        raise NysKoopError(
            f"The library needs a C compiler, and {compiler[0]} was not found. On Ubuntu, run "
            "`sudo apt install gcc`. Or name another compiler in the variable CC."
        )
    lines = definitions()
    objects = [folder / f"{name}.o" for name in KERNELS]
    for done, path in enumerate(objects):
        progress("Compiling", done, len(objects))
        code, prototype = machine_code(path.stem)
        path.write_bytes(code)
        lines.append(prototype)
    (folder / "layout.h").write_text("\n".join([*lines, ""]), encoding="utf-8")
    files = [f"-I{folder}", *sorted(SOURCES.glob("*.c")), *objects, "-o", folder / LIBRARY]
    linking = subprocess.run(
        [*compiler, *map(str, files), *_FLAGS], capture_output=True, text=True, errors="replace"
    )
    if linking.returncode:
        raise NysKoopError(
            f"{compiler[0]} could not build the library, which needs Linux, gcc or clang, and the "
            f"headers of libc. Name another compiler in the variable CC.\n{linking.stderr[-2000:]}"
        )
    return {
        path.name: path.read_bytes() for path in (*objects, folder / "layout.h", folder / LIBRARY)
    }
