"""What ran a job, and on what: all that a reader needs so as to compare its timings with others."""

import functools
import json
import platform
import re
import subprocess
import sys
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from lfric_swe import __version__
from lfric_swe._infrastructure.parallel.mpi import MPI

_LIBRARIES = ("numpy", "scipy", "numba", "mpi4py", "petsc4py", "h5py", "cupy")
_CHECKOUT = Path(__file__).parents[3]
_PATIENCE_SECONDS = 5  # with git, which may be slow on a parallel file system


def provenance(comm: MPI.Comm) -> dict[str, Any]:
    """Part of summary.json, which only rank 0 gets. Collective."""
    hosts = comm.gather(platform.node())
    if comm.rank:
        return {}
    return {
        "versions": _versions(),
        "commit": _commit(),
        "processor": _processor(),
        "hosts": list(dict.fromkeys(hosts)),
    }


def _versions() -> dict[str, str]:
    import h5py

    petsc = sys.modules.get("petsc4py.PETSc")  # an explicit scheme may run without it
    return {
        "lfric_swe": __version__,
        "python": platform.python_version(),
        **{name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules},
        **({"petsc": ".".join(map(str, petsc.Sys.getVersion()))} if petsc else {}),
        "mpi": " ".join(
            MPI.Get_library_version().strip("\0").splitlines()[0].split(",")[0].split()
        ),
        "hdf5": h5py.version.hdf5_version + (" parallel" if h5py.get_config().mpi else ""),
    }


@functools.cache
def _commit() -> str | None:
    """That of the checkout that is running, or the one that pip installed from a repository."""
    if (_CHECKOUT / ".git").exists() and (_CHECKOUT / "kernels").is_dir():
        words = ["describe", "--always", "--abbrev=40", "--exclude=*", "--dirty"]
        with suppress(OSError, subprocess.SubprocessError):
            git = ["git", "--no-optional-locks", "-C", str(_CHECKOUT)]
            done = subprocess.run([*git, *words], capture_output=True, timeout=_PATIENCE_SECONDS)
            return done.stdout.decode().strip() or None
    with suppress(metadata.PackageNotFoundError, ValueError, KeyError):
        origin = metadata.distribution("lfric-swe").read_text("direct_url.json")
        return json.loads(origin or "")["vcs_info"]["commit_id"]
    return None


def _processor() -> str:
    with suppress(OSError), open("/proc/cpuinfo", errors="replace") as file:
        for line in file:
            if found := re.match(r"model name\s*:\s*(.+)", line):
                return found[1].strip()
    return platform.processor() or platform.machine()
