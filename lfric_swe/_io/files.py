"""Writes that either happen whole or fail with advice."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lfric_swe._errors import RunError

_FREE_SPACE = "Free some space, then go on with --restart."
_CURES = {
    errno.ENOSPC: _FREE_SPACE,
    errno.EDQUOT: _FREE_SPACE,
    errno.EFBIG: "Raise the limit on file size (ulimit -f), then go on with --restart.",
}


@contextmanager
def writing(path: Path, cure: str = "") -> Iterator[None]:
    """Report the system's refusal to write `path` as an error that names the cure."""
    try:
        yield
    except OSError as error:
        cure = cure or _CURES.get(error.errno or 0, "Choose a writable place with --output-dir.")
        reason = os.strerror(error.errno) if error.errno else error
        raise RunError(f"cannot write {path}: {reason}. {cure}") from error


@contextmanager
def opened(path: Path, flags: int = os.O_RDWR) -> Iterator[int]:
    """A file descriptor that is closed on leaving."""
    descriptor = os.open(path, flags, 0o666)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def write_at(descriptor: int, offset: int, data: bytes | memoryview) -> None:
    """Write all of `data`, which one system call need not do."""
    rest = memoryview(data)
    while rest:
        written = os.pwrite(descriptor, rest, offset)
        offset += written
        rest = rest[written:]


def draft_of(path: Path) -> Path:
    """Where `path` is built before it takes its name."""
    return path.with_name(f".{path.name}.partial")


def publish(path: Path, draft: Path | None = None) -> None:
    """Give a finished draft its name, in one step that survives a power cut."""
    draft = draft or draft_of(path)
    with opened(draft) as descriptor:
        os.fsync(descriptor)
    os.replace(draft, path)
    # Some file systems cannot sync a directory.
    with suppress(OSError), opened(path.parent, os.O_RDONLY) as descriptor:
        os.fsync(descriptor)


@contextmanager
def replacing(path: Path, draft: Path | None = None, cure: str = "") -> Iterator[Path]:
    """A draft to write, which becomes `path` if the block succeeds, and is otherwise removed."""
    draft = draft or draft_of(path)
    try:
        with writing(path, cure):
            yield draft
            publish(path, draft)
    finally:
        with suppress(OSError):
            draft.unlink()


def replace_text(path: Path, text: str) -> None:
    """Write a small file so that readers see the old text or the new."""
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="surrogateescape")
