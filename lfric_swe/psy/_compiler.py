"""Compile on one rank, keep the result on disk, and broadcast it to the others.

numba's own cache misses edits to helpers in other files, and has every rank read the disk.
"""

import contextlib
import functools
import gc
import hashlib
import os
import pickle
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from mpi4py import MPI
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from lfric_swe._infrastructure.parallel.collective import idle_barrier
from lfric_swe.psy import _intrinsics, _pipeline
from lfric_swe.psy._fingerprint import fingerprint

_DIGEST_BYTES = hashlib.sha256().digest_size
_loaded: dict[str, CompileResult] = {}  # machine code lives as long as the process


class SharedCompiler:
    """Construction and every method are collective."""

    def __init__(self, comm: MPI.Comm) -> None:
        # Machine code is shared only among ranks with the same kind of processor.
        self._comm = comm.Split(zlib.crc32(_toolchain().encode()) >> 1)

    def compile(self, ingredients: Any, build: Callable[[], CompileResult]) -> CompileResult:
        """The result of `build`, which must depend on nothing but `ingredients`."""
        key = fingerprint(_toolchain(), ingredients)
        if self._comm.allreduce(key in _loaded, MPI.LAND):
            return _loaded[key]
        outcome: bytes | Exception | None = None
        if self._comm.rank == 0:
            try:
                outcome = _read(key) or _build_and_store(key, build)
            except Exception as error:
                if self._comm.size == 1:
                    raise
                outcome = RuntimeError(f"a kernel did not compile: {error}")
        idle_barrier(self._comm)
        outcome = self._comm.bcast(outcome)
        if isinstance(outcome, Exception):
            raise outcome
        if key not in _loaded:
            context = cpu_target.target_context
            rtsys.initialize(context)
            _loaded[key] = CompileResult._rebuild(context, *pickle.loads(outcome))
        return _loaded[key]

    def close(self) -> None:
        self._comm.Free()


def cache_directory() -> Path:
    if chosen := os.environ.get("LFRIC_SWE_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "lfric-swe")


@functools.cache
def _toolchain() -> str:
    processor = cpu_target.target_context.codegen().magic_tuple()
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    switches = (numba.config.BOUNDSCHECK, str(numba.config.OPT))
    sources = [Path(str(module.__file__)).read_bytes() for module in (_intrinsics, _pipeline)]
    return repr((processor, versions, switches, sources))


def _read(key: str) -> bytes | None:
    """The cached code, unless it is absent or damaged."""
    try:
        stored = (cache_directory() / key).read_bytes()
    except OSError:
        return None
    code = stored[_DIGEST_BYTES:]
    return code if stored[:_DIGEST_BYTES] == _digest(key, code) else None


def _build_and_store(key: str, build: Callable[[], CompileResult]) -> bytes:
    with _collector_paused():
        result = _loaded[key] = _loaded.get(key) or build()
    if result.library.has_dynamic_globals:
        raise TypeError("a kernel uses a large global array: pass it as a table() or a field")
    code: bytes = serialize.dumps(result._reduce())
    # A cache that cannot be written costs only time.
    with contextlib.suppress(OSError):
        cache_directory().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache_directory()) as private:
            draft = Path(private, key)
            draft.write_bytes(_digest(key, code) + code)
            draft.replace(cache_directory() / key)
    return code


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Compiling makes so many objects that looking for garbage would take a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _digest(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()
