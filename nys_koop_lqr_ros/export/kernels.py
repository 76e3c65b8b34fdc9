"""The core's machine code, as objects that a C compiler links.

It is taken from what numba has compiled for Python, so it is not optimised a second time.
"""

import llvmlite.binding as llvm
from numba import boolean, float64, int64

from ..core import cycle, feedback, predictive, scheduled
from ..core.compensator import chain
from ..core.compensator import cycle as compensator

_TABLES, _VECTOR, _MATRIX = int64[:, ::1], float64[::1], float64[:, ::1]
KERNELS = {
    "feedback": (feedback.update, (_TABLES, _VECTOR, float64)),
    "scheduled": (scheduled.update, (_TABLES, _VECTOR, float64)),
    "predictive": (predictive.update, (_TABLES, _VECTOR, float64)),
    "reset": (cycle.reset, (_TABLES, _VECTOR, int64, boolean)),
    "take": (cycle.take, (_TABLES, _VECTOR, float64, boolean, boolean)),
    "health": (cycle.health, (_VECTOR,)),
    "compensator": (compensator.update, (_TABLES, _VECTOR, _MATRIX, float64)),
    "start": (chain.start, (_MATRIX,)),
    "prepare": (chain.prepare, (_TABLES, _MATRIX, _VECTOR, float64)),
    "finish": (chain.finish, (_TABLES, _MATRIX, _VECTOR, float64)),
}
"""Each function with its signature. C knows it as kernel_NAME."""
_C_TYPES = {"i8": "int8_t", "i64": "int64_t", "double": "double"}


def processor() -> tuple[str, str]:
    """Return LLVM's name and features of the processor to build for.

    On x86 that is any with AVX2 and FMA, if this one has both, so that a library can be copied.
    """
    features = llvm.get_host_cpu_features()
    if not llvm.get_process_triple().startswith("x86_64"):
        return llvm.get_host_cpu_name(), features.flatten()
    return "x86-64", "+avx2,+fma" if features.get("avx2") and features.get("fma") else ""


def machine_code(name: str) -> tuple[bytes, str]:
    """Return a position-independent object with one of the KERNELS, and its prototype in C."""
    function, signature = KERNELS[name]
    function.compile(signature)
    compiled = function.overloads[signature]
    module = compiled.library._get_module_for_linking().clone()
    entry = module.get_function(compiled.fndesc.mangled_name)
    # LLVM's linker leaves out what is internal and unused, such as the wrapper for Python.
    for each in (*module.functions, *module.global_variables):
        if not each.is_declaration:
            each.linkage = "internal"
    entry.name = f"kernel_{name}"
    entry.linkage = "external"
    kinds = ", ".join(_C_TYPES.get(str(each.type), "const void *") for each in entry.arguments)
    linked = llvm.parse_assembly("")
    linked.link_in(module)
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(*processor(), reloc="pic", codemodel="small")
    return machine.emit_object(linked), f"int kernel_{name}({kinds});"
