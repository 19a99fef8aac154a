"""Start the installed command, or a script, under the real mpiexec."""

import functools
import os
import subprocess
import sys
from pathlib import Path

COMMAND = str(Path(sys.executable).with_name("lfric-swe"))

# Taken at import: once a test has initialised MPI, the process's own environment would make a
# child believe that it belongs to this job.
ENVIRONMENT = {
    **os.environ,
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",  # on a busy machine, a spinning rank starves its partner
}


@functools.cache
def _is_open_mpi():
    version = subprocess.run(["mpiexec", "--version"], capture_output=True, text=True).stdout
    return "Open" in version


def mpiexec(ranks):
    """The words that start a command on `ranks` ranks; none for a plain serial run."""
    if ranks is None:
        return []
    options = ["--oversubscribe", "--bind-to", "none"] if _is_open_mpi() else []
    return ["mpiexec", *options, "-n", str(ranks)]


def run(*words, ranks=None, env=None, check=True, timeout=600, cwd=None):
    done = subprocess.run(
        [*mpiexec(ranks), *map(str, words)],
        env={**ENVIRONMENT, **(env or {})},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=timeout,
        cwd=cwd,
    )
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def lfric_swe(*arguments, **options):
    return run(COMMAND, *arguments, **options)


def python(script, *arguments, **options):
    """Run a script so that an exception on one rank ends them all."""
    return run(sys.executable, "-m", "mpi4py", script, *arguments, **options)
