"""The choices that MPI reads once, as it starts, and which must therefore be made before that.

Importing `mpi4py.MPI` starts MPI. `mpi.py`, the only module that does so, calls this one first.
So do the command and the package's public names, because a parallel h5py imports mpi4py too.
"""

import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from lfric_swe._infrastructure.parallel.slurm_step import leave_interactive_step

# Within a node, Open MPI makes a message over 4 kB wait for its receiver, so that every halo
# exchange would hold the faster rank back. Version 5 calls `vader` `sm`, but obeys both names.
# Other MPI libraries ignore these.
_EAGER_MESSAGES = {"eager_limit": "65536", "max_send_size": "65536", "free_list_inc": "8"}
_EAGER_PARAMETER = rf"btl_(vader|sm)_({'|'.join(_EAGER_MESSAGES)})\b"
# Each lists files of Open MPI's parameters. `mpiexec --tune` sets the last.
_FILE_LISTS = (
    "mca_param_files",
    "mca_base_param_files",
    "mca_base_param_file_prefix",
    "mca_base_envar_file_prefix",
)


def prepare_environment() -> None:
    """Make each choice that the user has not. This starts nothing, and may be repeated."""
    leave_interactive_step()
    if "mpi4py.MPI" in sys.modules:  # too late for the rest
        return
    _ask_for_least_thread_support()
    if not _user_has_tuned_eager_messages():
        os.environ.update({f"OMPI_MCA_btl_vader_{k}": v for k, v in _EAGER_MESSAGES.items()})


def _ask_for_least_thread_support() -> None:
    """By default mpi4py asks that threads may call MPI at once, which some fast networks forbid.

    Our own threads never call it. A script may use a model from any thread, one at a time.
    """
    with suppress(ImportError):
        import mpi4py

        if "thread_level" not in vars(mpi4py.rc):  # where a script's own choice would be
            mpi4py.rc.thread_level = "serialized"


def _user_has_tuned_eager_messages() -> bool:
    """Open MPI prefers the environment to its files, so our values would override theirs."""
    if any(re.fullmatch(f"OMPI_MCA_{_EAGER_PARAMETER}", name) for name in os.environ):
        return True
    for path in _parameter_files():
        with suppress(OSError):
            if re.search(rf"(?m)^[^#\n]*\b{_EAGER_PARAMETER}", path.read_text(errors="replace")):
                return True
    return False


def _parameter_files() -> Iterator[Path]:
    """The user's and the site's files. Open MPI cannot say where they are until it has started."""
    yield Path(os.path.expanduser("~/.openmpi/mca-params.conf"))
    for name in _FILE_LISTS:
        yield from map(Path, filter(None, re.split("[,:]", os.getenv(f"OMPI_MCA_{name}", ""))))
    prefix = os.getenv("OPAL_PREFIX")
    if not prefix:
        program = shutil.which("ompi_info")
        prefix = str(Path(program).resolve().parents[1]) if program else sys.prefix
    folders = [os.getenv("OPAL_SYSCONFDIR") or f"{prefix}/etc"]
    if prefix == "/usr":  # a Linux distribution's own
        folders.append("/etc/openmpi")
    yield from (Path(folder, "openmpi-mca-params.conf") for folder in folders)
