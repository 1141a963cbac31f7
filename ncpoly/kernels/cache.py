"""Compiled kernels on disk. Damage to the cache costs a compile, and nothing else.

Numba's own cache watches only a function's own file, keeps an index apart from its data, and reuses
file names. Here a file is named after all that went into it, and starts with a checksum of the rest.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from ncpoly.kernels.cache_folders import announce_compile, digest, folders, write_whole
from ncpoly.kernels.checked import CHECKED

_CHECKSUM_SIZE = hashlib.sha256().digest_size

_SETTINGS: Any = numba.config


def _instructions(code: CodeType) -> tuple[object, ...]:
    constants = [_instructions(value) if isinstance(value, CodeType) else value for value in code.co_consts]
    return code.co_code, code.co_names, constants


@cache
def _inspect(name: str) -> tuple[str, frozenset[str]]:
    """A digest of a module, and the modules of ours that it imports. A frozen program has code but no source."""
    module = sys.modules[name]
    loader: Any = module.__spec__ and module.__spec__.loader
    code = loader.get_code(name)
    source = None
    with suppress(ImportError, OSError, AttributeError):
        source = loader.get_source(name)
    imported = {*code.co_names, *(value.__name__ for value in vars(module).values() if isinstance(value, ModuleType))}
    ours = {other for other in imported if other.startswith("ncpoly.") and other in sys.modules}
    packages = {other for other in ours if hasattr(sys.modules[other], "__path__")}
    return digest(source or _instructions(code)), frozenset(ours - packages)


@cache
def _edition(name: str) -> str | None:
    """A digest of a module and of all that its kernels may have inlined, or None if they cannot be read."""
    reached = set()
    pending = {name}
    try:
        while pending:
            reached.add(current := pending.pop())
            pending |= _inspect(current)[1] - reached
    except (ImportError, OSError, AttributeError):
        return None
    return digest([_inspect(module)[0] for module in sorted(reached)])


class KernelCache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._module = function.__module__
        self._stem = f"{self._module.removeprefix('ncpoly.kernels.')}.{function.__name__}"

    def _file_name(self, signature: Any, codegen: Any) -> str:
        versions = sys.implementation.cache_tag, getattr(sys, "abiflags", ""), numba.__version__, llvmlite.__version__
        target = digest(str(signature), codegen.magic_tuple(), versions, _SETTINGS.BOUNDSCHECK, CHECKED)
        return f"{self._stem}-{_edition(self._module)}-{target}.kernel"

    def find(self, signature: Any, codegen: Any) -> tuple[Path, bytes] | None:
        """The first folder that holds this kernel undamaged, and what it holds."""
        name = self._file_name(signature, codegen)
        for folder in folders():
            with suppress(OSError):
                stored = (folder / name).read_bytes()
                checksum = stored[:_CHECKSUM_SIZE]
                payload = stored[_CHECKSUM_SIZE:]
                if checksum == _checksum(name, payload):
                    return folder, payload
        return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        if found := self.find(signature, context.codegen()):
            rtsys.initialize(context)  # Numba would import all that it can compile here, which takes 0.4 s.
            return CompileResult._rebuild(context, *pickle.loads(found[1]))
        announce_compile()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if _edition(self._module) is None or compiled.library.has_dynamic_globals:
            return
        name = self._file_name(signature, compiled.codegen)
        payload = dumps(compiled._reduce())
        for folder in folders():
            with suppress(OSError):  # A full disk costs the next run its head start, nothing more.
                write_whole(folder / name, _checksum(name, payload) + payload)
                self._remove_other_editions(folder)
                return

    def _remove_other_editions(self, folder: Path) -> None:
        for path in folder.glob(f"{self._stem}-*.kernel"):
            if not path.name.startswith(f"{self._stem}-{_edition(self._module)}-"):
                with suppress(OSError):
                    path.unlink()


def _checksum(name: str, payload: bytes) -> bytes:
    return hashlib.sha256(name.encode() + payload).digest()
