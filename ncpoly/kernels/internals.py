"""Whether Numba's private names are as our compiler and cache expect them.

A name can stay while its meaning changes, and that ends in a segfault. So the version must be a tested one too.
"""

from pkgutil import resolve_name

import numba

TESTED_VERSIONS = "0.61", "0.68"
_PRIVATE_NAMES = {
    "caching": ["NullCache"],
    "codegen": [
        "CPUCodegen.magic_tuple",
        "JITCodeLibrary._optimize_functions",
        "JITCodeLibrary.add_ir_module",
        "JITCodeLibrary.enable_object_caching",
        "JITCodeLibrary.finalize",
        "JITCodeLibrary.get_pointer_to_function",
        "JITCodeLibrary.has_dynamic_globals",
    ],
    "compiler": [
        "CompileResult._rebuild",
        "CompileResult._reduce",
        "Compiler.compile_extra",
        "DefaultPassBuilder.define_nopython_pipeline",
    ],
    "dispatcher": ["Dispatcher.get_call_template", "Dispatcher.is_compiling"],
    "runtime": ["rtsys.initialize"],
    "serialize": ["dumps"],
    "typed_passes": ["NopythonRewrites"],
    "untyped_passes": ["InlineClosureLikes", "MakeFunctionToJitFunction"],
}


def _are_known() -> bool:
    if ".".join(numba.__version__.split(".")[:2]) not in TESTED_VERSIONS:
        return False
    try:
        for module, names in _PRIVATE_NAMES.items():
            for name in names:
                resolve_name(f"numba.core.{module}:{name}")
    except (ImportError, AttributeError):
        return False
    return True


INTERNALS_ARE_KNOWN = _are_known()
