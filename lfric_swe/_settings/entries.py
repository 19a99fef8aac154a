"""What every source of settings is reduced to, before the schema has seen it."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass

from lfric_swe._errors import InputError

OVERRIDE = "override"  # the place of an entry that is not in a file
MOST_VALUES = 100  # of one key
LONGEST_VALUE = 4096  # characters, as many as a file's name may have
MOST_WORDS = 50_000  # in a file; LFRic's namelists have a few thousand


@dataclass(frozen=True)
class Entry:
    """One assignment. Its values are text if it comes from a file or the command line."""

    group: str
    key: str
    values: tuple[object, ...]
    place: str  # for messages: "run.nml, line 3"
    folder: str = ""  # where a relative file name starts from
    is_inherited: bool = False  # from the run that this one branches from, so dropped if unused

    def __post_init__(self) -> None:
        if len(self.values) > MOST_VALUES:
            problem = f"has {len(self.values)} values, but a key takes at most {MOST_VALUES}"
        elif any(isinstance(value, str) and len(value) > LONGEST_VALUE for value in self.values):
            problem = f"has a value of over {LONGEST_VALUE} characters, which is the limit"
        else:
            return
        raise InputError(f"{self.place}: {shorten(self.name)} {problem}.")

    @property
    def name(self) -> str:
        return f"{self.group}.{self.key}"


@dataclass(frozen=True)
class Group:
    """One group of a file, which may be empty."""

    name: str
    place: str
    entries: tuple[Entry, ...]


def too_many_words(source: str) -> InputError:
    return InputError(
        f"{source} has over {MOST_WORDS:,} names and values, too many to be a run's settings."
    )


def suggestion(word: str, candidates: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the nearest spelling; '' if none is near."""
    nearest = difflib.get_close_matches(word[:100], list(candidates), n=1)
    return f" Did you mean {nearest[0]}?" if nearest else ""


def shorten(text: str, limit: int = 60) -> str:
    """Make the user's text fit in a one-line message."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:limit])
    return shown + ("..." if len(text) > limit else "")
