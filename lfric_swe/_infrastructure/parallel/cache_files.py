"""The files of the cache. Jobs may use them at the same time, and a damaged one is ignored."""

import contextlib
import hashlib
import os
import tempfile
from pathlib import Path

_DIGEST_BYTES = hashlib.sha256().digest_size


def cache_directory() -> Path:
    if chosen := os.environ.get("LFRIC_SWE_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "lfric-swe")


def read(key: str) -> bytes | None:
    """What was stored under a key, unless it is absent or damaged."""
    try:
        stored = (cache_directory() / key).read_bytes()
    except OSError:
        return None
    contents = stored[_DIGEST_BYTES:]
    return contents if stored[:_DIGEST_BYTES] == _digest(key, contents) else None


def store(key: str, contents: bytes) -> None:
    # A cache that cannot be written costs only time.
    with contextlib.suppress(OSError):
        cache_directory().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache_directory()) as private:
            draft = Path(private, key)
            draft.write_bytes(_digest(key, contents) + contents)
            draft.replace(cache_directory() / key)


def _digest(key: str, contents: bytes) -> bytes:
    return hashlib.sha256(key.encode() + contents).digest()
