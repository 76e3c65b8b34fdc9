"""The compiled cycle, linked into a C program that has neither Python nor numba's runtime."""

import shutil
import subprocess
from itertools import groupby
from pathlib import Path

import llvmlite.binding as llvm
import numpy as np
import pytest
from numba import carray, cfunc, types
from small_robots import DT, LaggingArm

from nys_koop_lqr_ros import load
from nys_koop_lqr_ros.core import cycle, scheduled
from nys_koop_lqr_ros.core.tables import LIMITER

pytestmark = pytest.mark.skipif(
    not (shutil.which("cc") and shutil.which("nm")), reason="There is no C compiler"
)

PROGRAM = Path(__file__).with_name("replay.c")
MODEL = Path(__file__).parents[1] / "golden" / "scheduled.npz"
ALLOWED = {"exp", "sqrt", "tanh", "memcpy", "memmove", "memset", "_GLOBAL_OFFSET_TABLE_"}
INTEGER, INTEGERS, DOUBLES = types.int64, types.CPointer(types.int64), types.CPointer(types.float64)


def entry_points(update, shape):
    """Return the functions that replay.c declares, for a directory of this shape."""

    @cfunc(INTEGER(INTEGERS, DOUBLES, INTEGER, INTEGER, INTEGER))
    def reset(directory, command, n_u, d, keep_load):
        cycle.reset(carray(directory, shape), carray(command, n_u), d, keep_load != 0)
        return 0

    @cfunc(INTEGER(INTEGERS, DOUBLES, INTEGER, types.float64))
    def step(directory, x, d, elapsed):
        return update(carray(directory, shape), carray(x, d), elapsed)

    return {"nk_reset": reset, "nk_update": step}


def object_code(functions):
    """Return a position-independent object with these functions, and only what they call.

    A cfunc's outer wrapper reports exceptions through Python, so the function within is exported.
    LLVM's linker leaves out whatever is internal and unused.
    """
    linked = llvm.parse_assembly("")
    for name, function in functions.items():
        module = llvm.parse_assembly(function.inspect_llvm())
        for each in module.functions:
            if each.name == function.native_name.removeprefix("cfunc."):
                each.name = name
            elif not each.is_declaration:
                each.linkage = "internal"
        linked.link_in(module)
    machine = llvm.Target.from_default_triple().create_target_machine(
        cpu=llvm.get_host_cpu_name(),
        features=llvm.get_host_cpu_features().flatten(),
        reloc="pic",
        codemodel="small",
    )
    return machine.emit_object(linked)


def dump(core, last_command):
    """Return the head of replay.c's input. Arrays that overlap here do so in its memory too."""
    rows, memory = core.tables.rows.copy(), bytearray()
    shift = end = 0  # from an address to its offset, and the address at which the last array ends
    for place in np.argsort(rows[:, 0]).tolist():
        if address := int(rows[place, 0]):
            if address > end:
                shift = len(memory) - address
            content, offset = core.tables[place].tobytes(), address + shift
            memory[offset : offset + len(content)] = content
            rows[place, 0], end = offset, max(end, address + len(content))
    command = core.command.ctypes.data - core.limiter.table.ctypes.data + rows[LIMITER, 0]
    sizes = np.array([rows.size, len(memory), command, len(core.reference), len(last_command)])
    return sizes.tobytes() + rows.tobytes() + memory + last_command.tobytes()


def run(*command, **options):
    return subprocess.run(
        command, stdout=subprocess.PIPE, check=True, timeout=120, **options
    ).stdout


def build(folder, update, shape):
    """Return the program, and the names that the cycle's object needs from outside."""
    code, program = folder / "cycle.o", folder / "replay"
    code.write_bytes(object_code(entry_points(update, shape)))
    needed = {line.split()[-1] for line in run("nm", "-u", code, text=True).splitlines()}
    run("cc", "-std=c99", "-Wall", "-Wextra", "-o", program, PROGRAM, code, "-lm")
    return program, needed


def blocked_on_a_move(controller, record):
    """Write replay.c's input, and return each cycle's ending and command, and the healths."""
    core, arm = controller.core, LaggingArm((0.1, -0.1))
    for _ in range(20):  # which leaves the reset something to forget
        arm.step(controller.command(arm.x))
    controller.aim(controller.prepare_move(arm.x, [0.5, -0.4, 0, 0]))
    last_command, results, healths = arm.x[:2].copy(), [], []
    with record.open("wb") as stream:
        stream.write(dump(core, last_command))
        core.reset(last_command)
        for step in range(600):
            x = np.full(4, np.nan) if step == 10 else arm.x
            stream.write(np.append(DT, x).tobytes())
            results.append([core.update(x, DT), *core.command])
            healths.append(core.health)
            if 25 <= step < 300:
                arm.x = np.append(arm.x[:2], [0, 0])
            else:
                arm.step(core.command)
    return np.array(results), healths


def test_c_commands_as_python_does_through_a_blockage_and_its_release(tmp_path):
    controller, record = load(MODEL), tmp_path / "record.bin"
    program, needed = build(tmp_path, scheduled.update, controller.core.tables.rows.shape)
    assert needed <= ALLOWED

    results, healths = blocked_on_a_move(controller, record)
    assert [health for health, _ in groupby(healths)] == ["ok", "blocked", "ok"]
    assert set(results[:, 0]) == {cycle.REFUSED, cycle.FOLLOWED, cycle.HELD}
    replayed = np.loadtxt(run(program, record, text=True).splitlines())
    np.testing.assert_allclose(replayed, results, rtol=0, atol=1e-9)
