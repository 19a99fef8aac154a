"""Write a result so that a failure never leaves half a file, or spoils a run's own."""

import contextlib
import uuid
from collections.abc import Iterator
from pathlib import Path

from lfric_swe._errors import InputError
from lfric_swe._io.directory import RUN_FILES
from lfric_swe._io.files import replacing


@contextlib.contextmanager
def writing_result(path: Path) -> Iterator[Path]:
    """A draft with the same suffix, which becomes `path` if the block succeeds."""
    if path.is_dir() or path.resolve().name in RUN_FILES:
        kind = "a folder" if path.is_dir() else "the name of a run's own file"
        raise InputError(f"{path} is {kind}. Give another file name with --output.")
    draft = path.with_name(f".{uuid.uuid4().hex[:8]}.{path.name}")
    with replacing(path, draft, cure="Choose a place with --output."):
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
