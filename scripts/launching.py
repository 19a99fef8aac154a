"""The one way in which these scripts start the model, or anything else that runs on ranks."""

import json
import os
import shlex
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


class RunFailed(Exception):
    """A command could not be started, or did not end with status 0."""


def model_command(
    namelist: Path, directory: Path, settings: Mapping[str, object], *options: object
) -> list[object]:
    """The words that run a namelist quietly into a directory, with some settings changed."""
    changes = [f"--set={change}" for change in as_assignments(settings)]
    model = [sys.executable, "-m", "lfric_swe", namelist]
    return [*model, "--output-dir", directory, "--quiet", *changes, *options]


def as_assignments(settings: Mapping[str, object]) -> list[str]:
    """KEY=VALUE for each, as --set reads it."""
    return [f"{key}={_as_text(value)}" for key, value in sorted(settings.items())]


def _as_text(value: object) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_as_text, value))
    return str(value.resolve() if isinstance(value, Path) else value)


@dataclass(frozen=True)
class Launcher:
    """`words` start an MPI job, and get `-n ranks`. One rank needs no launcher.

    With `ranks=None`, `words` are used as they are. `env` is added to the environment.
    """

    words: str = "mpiexec"
    ranks: int | None = 1
    env: Mapping[str, str] = field(default_factory=dict)

    def start(self, command: Sequence[object]) -> subprocess.Popen[str]:
        """Give the process to `wait_for_success`, which also reads its output."""
        count = [] if self.ranks is None else ["-n", self.ranks]
        launcher = [] if self.ranks == 1 else [*shlex.split(self.words), *count]
        words = [str(word) for word in (*launcher, *command)]
        try:
            return subprocess.Popen(
                words,
                # os.environ lacks what MPI adds to this process, which would confuse a child.
                env={**os.environ, **self.env},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
                errors="replace",
            )
        except OSError as error:
            raise RunFailed(f"cannot start {words[0]}: {error.strerror}") from None

    def execute(self, command: Sequence[object], name: str = "a run") -> str:
        """Run a command to its end, and return its standard output."""
        return wait_for_success(self.start(command), name)

    def run_model(
        self, namelist: Path, directory: Path, settings: Mapping[str, object], *options: object
    ) -> dict[str, Any]:
        """Run a namelist in place of whatever `directory` holds, and return its summary."""
        command = model_command(namelist, directory, settings, "--overwrite", *options)
        self.execute(command, directory.name)
        return json.loads((directory / "summary.json").read_text())


def wait_for_success(process: subprocess.Popen[str], name: str = "a run") -> str:
    """The standard output of a process that must end with status 0."""
    output, errors = process.communicate()
    if status := process.returncode:
        command = shlex.join(map(str, process.args))
        raise RunFailed(f"{name} ended with status {status}: {command}\n{errors[-2000:]}".rstrip())
    return output
