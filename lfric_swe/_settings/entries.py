"""What every source of settings is reduced to, before the schema has seen it."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Entry:
    """One assignment. Its values are text if it comes from a file or the command line."""

    group: str
    key: str
    values: tuple[object, ...]
    place: str  # for messages: "run.nml, line 3"
    folder: str = ""  # where a relative file name starts from

    @property
    def name(self) -> str:
        return f"{self.group}.{self.key}"


@dataclass(frozen=True)
class Group:
    """One group of a file, which may be empty."""

    name: str
    place: str
    entries: tuple[Entry, ...]


def suggestion(word: str, candidates: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the nearest spelling; '' if none is near."""
    nearest = difflib.get_close_matches(word[:100], list(candidates), n=1)
    return f" Did you mean {nearest[0]}?" if nearest else ""


def shorten(text: str, limit: int = 60) -> str:
    """Make the user's text fit in a one-line message."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:limit])
    return shown + ("..." if len(text) > limit else "")
