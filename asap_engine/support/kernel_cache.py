"""Compiled kernels on disk, filed under a digest of all the source that went into them.

Numba's own cache watches only a kernel's file. But helpers and constants from other files are
compiled in too, and would outlive an upgrade. Here a kernel's key covers its module and all of the
engine that this imports, directly or not. Like `lanes`, this rests on Numba's internals.

It is only a cache: what cannot be read is compiled again, and what cannot be written is not kept.
"""

import hashlib
import inspect
import os
import pickle
import re
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.serialize import dumps

# Parsing the files would add a tenth of a second to every start.
_PROSE = re.compile(r'"{3}.*?"{3}|^ *#[^\n]*', re.DOTALL | re.MULTILINE)
_RELATIVE_IMPORT = re.compile(r"^ *from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

# A child that was forked while another thread compiled or loaded a kernel could never load one.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


class CachedKernel(CPUDispatcher):
    """What ``numba.njit`` returns, with this module's cache."""

    def enable_caching(self) -> None:
        """Use the cache if there is one: it takes the source, and a folder that can be written."""
        with suppress(OSError, RuntimeError):
            self._cache = _SourceCache(self.py_func)


class _SharedFiles(IndexDataCacheFile):
    """Names each file of code by what it holds.

    Numba takes the next free number. Two processes that save a kernel for different types at once
    can take the same, and leave the one's code under the other's types.
    """

    def save(self, key: Any, data: Any) -> None:
        files: Any = self
        number = int.from_bytes(hashlib.sha256(dumps(key)).digest()[:8])
        name = files._data_name(number)  # noqa: SLF001
        # zlib is for its checksum, since damaged machine code would crash the process.
        files._save_data(name, zlib.compress(dumps(data), level=0))  # noqa: SLF001
        files._save_index(self._load_index() | {key: name})  # noqa: SLF001

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # unpickling raises nearly anything on bad bytes
            if packed := super().load(key):  # type: ignore[no-untyped-call]
                return pickle.loads(zlib.decompress(packed))
        return None

    def _load_index(self) -> dict[Any, str]:
        with suppress(Exception):
            return dict(super()._load_index())  # type: ignore[no-untyped-call]
        return {}


class _SourceCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)  # type: ignore[no-untyped-call]
        module = Path(inspect.getfile(function))
        self._module, self._key = module.stem, source_key(module)
        name = f"{self._module}.{function.__name__}-{self._key}.{sys.implementation.cache_tag}"
        self._cache_file = _SharedFiles(self.cache_path, name, self._key)  # type: ignore[no-untyped-call]

    def save_overload(self, sig: Any, data: Any) -> None:
        """Save a kernel, and delete those that other versions of its module left."""
        with suppress(OSError):
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]
        for path in Path(self.cache_path).glob(f"{self._module}.*.nb[ci]"):
            if self._key not in path.name:
                with suppress(OSError):
                    path.unlink()


def cache_folder(function: Callable[..., Any]) -> Path | None:
    """Return where a kernel beside `function` would be kept, if anywhere can be written."""
    try:
        return Path(FunctionCache(function).cache_path)
    except (OSError, RuntimeError):
        return None


@cache
def source_key(module: Path) -> str:
    """Return a digest of the code of `module` and of all that it reaches by relative imports."""
    reached, waiting = set(), {module}
    while waiting:
        reached.add(path := waiting.pop())
        waiting |= _imported_by(path) - reached
    code = "\0".join(map(_code, sorted(reached)))
    return hashlib.sha256(code.encode()).hexdigest()[:16]


@cache
def _code(module: Path) -> str:
    """Return the source without docstrings, lines of comment and blank lines."""
    lines = _PROSE.sub("", module.read_text(encoding="utf-8")).splitlines()
    return "\n".join(line for line in lines if line.strip())


@cache
def _imported_by(module: Path) -> set[Path]:
    found = set()
    for dots, dotted, names in _RELATIVE_IMPORT.findall(_code(module)):
        origin = module.parents[len(dots) - 1].joinpath(*dotted.split("."))
        if origin.is_dir():  # then the names may be modules
            found |= {origin / f"{name}.py" for name in ["__init__", *re.findall(r"\w+", names)]}
        else:
            found.add(origin.with_suffix(".py"))
    return {path for path in found if path.is_file()}
