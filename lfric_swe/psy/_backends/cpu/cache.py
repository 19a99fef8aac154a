"""The compile cache: one rank reads or compiles a routine, and broadcasts it to the others.

numba's own cache would miss edits to helpers in other files, and have every rank read the disk.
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
from typing import NamedTuple

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from lfric_swe._errors import InputError, ModelError
from lfric_swe._infrastructure.parallel.collective import idle_barrier
from lfric_swe._infrastructure.parallel.mpi import MPI
from lfric_swe.psy._backends.cpu.fingerprint import Fingerprint
from lfric_swe.psy._backends.cpu.renewal import without_stale_code

_DIGEST_BYTES = hashlib.sha256().digest_size
_COMPILING_RANK = 1  # of several, since rank 0 needs its memory for reading input data


class Compiled(NamedTuple):
    result: CompileResult
    can_raise: bool  # known only of users' kernels


Build = Callable[[], Compiled]

_loaded: dict[str, Compiled] = {}  # machine code lives as long as the process


class SharedCache:
    """Construction and every method are collective."""

    def __init__(self, comm: MPI.Comm) -> None:
        for switch in ("DISABLE_JIT", "BOUNDSCHECK"):
            if getattr(numba.config, switch):
                raise InputError(
                    f"NUMBA_{switch} does not work with generated loops: unset it. --debug, or "
                    "Model(debug=True), runs kernels in Python and checks their indices."
                )
        # Machine code is shared only among ranks with the same kind of processor.
        self._comm = comm.Split(zlib.crc32(_toolchain().encode()) >> 1)

    def compile(self, fingerprint: Fingerprint, build: Build) -> Compiled:
        """The result of `build`, which must depend only on what `fingerprint` covers."""
        key = _key(fingerprint)
        if self._comm.allreduce(key in _loaded, MPI.LAND):
            return _loaded[key]
        if self._comm.size == 1:
            return compile_alone(fingerprint, build)
        outcome: bytes | Exception | None = None
        if self._comm.rank == _COMPILING_RANK:
            try:
                outcome = _read_or_build(fingerprint, build)
            except ModelError as error:
                outcome = error
            except Exception as error:
                outcome = RuntimeError(f"a kernel did not compile: {error}")
        idle_barrier(self._comm)
        their_key, outcome = self._comm.bcast((key, outcome), _COMPILING_RANK)
        if isinstance(outcome, Exception):
            raise outcome
        if their_key != key:  # This rank has constants of its own.
            return compile_alone(fingerprint, build)
        return _load(key, outcome)

    def close(self) -> None:
        self._comm.Free()


def compile_alone(fingerprint: Fingerprint, build: Build) -> Compiled:
    """The result of `build`, with no help from other ranks."""
    key = _key(fingerprint)
    return _loaded.get(key) or _load(key, _read_or_build(fingerprint, build))


def cache_directory() -> Path:
    if chosen := os.environ.get("LFRIC_SWE_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "lfric-swe")


@functools.cache
def _toolchain() -> str:
    """A digest of all that machine code depends on, besides the function that is compiled."""
    processor = cpu_target.target_context.codegen().magic_tuple()
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    # These decide how a kernel is compiled, and cached code is not inspected again.
    modules = ["_language/helpers", "_language/intrinsics", "_checks/inspection", "_checks/rules"]
    modules += ["_backends/cpu/pipeline", "_backends/cpu/intrinsics"]
    sources = [(Path(__file__).parents[2] / f"{module}.py").read_bytes() for module in modules]
    described = repr((processor, versions, str(numba.config.OPT), sources))
    return hashlib.sha256(described.encode()).hexdigest()


def _key(fingerprint: Fingerprint) -> str:
    return hashlib.sha256((_toolchain() + fingerprint.digest).encode()).hexdigest()


def _load(key: str, code: bytes) -> Compiled:
    if key not in _loaded:
        context = cpu_target.target_context
        rtsys.initialize(context)
        reduced, can_raise = pickle.loads(code)
        _loaded[key] = Compiled(CompileResult._rebuild(context, *reduced), can_raise)
    return _loaded[key]


def _read_or_build(fingerprint: Fingerprint, build: Build) -> bytes:
    key = _key(fingerprint)
    if code := _read(key):
        return code
    if key not in _loaded:
        with _collector_paused(), without_stale_code(fingerprint):
            _loaded[key] = build()
    if not fingerprint.is_cacheable:  # No other rank or process will have this key.
        return b""
    code = serialize.dumps((_loaded[key].result._reduce(), _loaded[key].can_raise))
    _store(key, code)
    return code


def _read(key: str) -> bytes | None:
    """The cached code, unless it is absent or damaged."""
    try:
        stored = (cache_directory() / key).read_bytes()
    except OSError:
        return None
    code = stored[_DIGEST_BYTES:]
    return code if stored[:_DIGEST_BYTES] == _digest(key, code) else None


def _store(key: str, code: bytes) -> None:
    # A cache that cannot be written costs only time.
    with contextlib.suppress(OSError):
        cache_directory().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache_directory()) as private:
            draft = Path(private, key)
            draft.write_bytes(_digest(key, code) + code)
            draft.replace(cache_directory() / key)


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
