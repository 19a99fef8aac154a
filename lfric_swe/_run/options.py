"""How a job is to be run, as against what it computes."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Options:
    directory: Path
    overwrite: bool
    restart: bool
    threads: int
    quiet: bool
    petsc_options: tuple[str, ...]
    launched: float  # time.monotonic() when the command began
