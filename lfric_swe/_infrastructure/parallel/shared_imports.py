"""Rank 0 reads Python's modules for all the ranks, to spare a parallel file system.

The cache holds only the names of the modules that the last run imported. Rank 0 finds and reads
them afresh in each run, so none can be stale. Any other module is imported in the usual way.
"""

from __future__ import annotations

import marshal
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib.machinery import ExtensionFileLoader, ModuleSpec, SourceFileLoader
from importlib.util import spec_from_file_location
from types import CodeType
from typing import TYPE_CHECKING, NamedTuple

from lfric_swe._infrastructure.parallel import cache_files

if TYPE_CHECKING:
    from lfric_swe._infrastructure.parallel.mpi import MPI

_NAMES = "modules"  # their file in the cache
# Users' modules are left out, as each node may have its own.
_PACKAGES = {
    *sys.stdlib_module_names,
    *("lfric_swe", "numpy", "numba", "llvmlite", "scipy", "h5py", "netCDF4", "cftime", "yaml"),
    *("certifi", "packaging", "petsc4py", "threadpoolctl", "tqdm"),
}


class _Found(NamedTuple):
    """A module, as rank 0 found it."""

    searched: list[str]  # the folders in which it was looked for
    file: str
    folders: list[str] | None  # of a package
    code: bytes | None  # None for a compiled extension, which each rank must load for itself


class _Loader(SourceFileLoader):
    code: bytes | None = None

    def get_code(self, fullname: str) -> CodeType | None:
        code, self.code = self.code, None
        return marshal.loads(code) if code else super().get_code(fullname)


class _Finder:
    """Python asks this first, through `sys.meta_path`. It gives each module once."""

    def __init__(self, modules: dict[str, _Found]) -> None:
        self._modules = modules

    def find_spec(self, name: str, path: Sequence[str] | None, *_: object) -> ModuleSpec | None:
        found = self._modules.pop(name, None)
        if found is None or found.searched != list(sys.path if path is None else path):
            return None
        loader: _Loader | ExtensionFileLoader = ExtensionFileLoader(name, found.file)
        if found.code:
            loader = _Loader(name, found.file)
            loader.code = found.code
        return spec_from_file_location(
            name, found.file, loader=loader, submodule_search_locations=found.folders
        )


def share_imports(comm: MPI.Comm) -> None:
    """From now on, take modules from what rank 0 has read, where that is possible. Collective."""
    if comm.size > 1:
        python = (sys.version, sys.flags.optimize)
        theirs, modules = comm.bcast((python, _read_modules() if comm.rank == 0 else None))
        if theirs == python:
            sys.meta_path.insert(0, _Finder(modules))


def note_imports() -> None:
    """Keep the names of this process's modules, for later runs."""
    specs = (vars(x).get("__spec__") for x in list(sys.modules.values()) if type(x) is type(sys))
    names = {s.name for s in specs if s and s.has_location and s.name.split(".")[0] in _PACKAGES}
    listed = " ".join(sorted(names)).encode()  # A package comes before its modules.
    if cache_files.read(_NAMES) != listed:
        cache_files.store(_NAMES, listed)


def _read_modules() -> dict[str, _Found]:
    modules: dict[str, _Found] = {}
    for name in (cache_files.read(_NAMES) or b"").decode().split():
        parent = name.rpartition(".")[0]
        # A module that has gone or is broken is left for an import to report, if there is one.
        with suppress(Exception):
            path = None
            if parent:
                path = (
                    modules[parent].folders if parent in modules else sys.modules[parent].__path__
                )
            if name not in sys.modules and (found := _find(name, path)):
                modules[name] = found
    return modules


def _find(name: str, path: Sequence[str] | None) -> _Found | None:
    """Search as an import would, but run nothing."""
    spec = next(filter(None, (finder.find_spec(name, path) for finder in sys.meta_path)))
    loader, searched = spec.loader, list(sys.path if path is None else path)
    if type(loader) is SourceFileLoader:
        code = marshal.dumps(loader.get_code(name))
        return _Found(searched, loader.path, spec.submodule_search_locations, code)
    if type(loader) is ExtensionFileLoader:
        return _Found(searched, loader.path, spec.submodule_search_locations, None)
    return None
