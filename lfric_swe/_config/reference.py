"""The tables of docs/namelist.md. To renew them, run this module with that file's name."""

import sys
from collections.abc import Iterator
from pathlib import Path

from lfric_swe._config import lfric
from lfric_swe._config.keys import Derived, Key
from lfric_swe._config.schema import GROUPS, KEYS
from lfric_swe._config.writing import fortran

MARKER = (
    "<!-- The rest is generated from the schema by: "
    "python -m lfric_swe._config.reference docs/namelist.md -->\n"
)
_TYPES = {bool: "logical", int: "integer", float: "real", str: "text", tuple: "list"}


def renewed(page: str) -> str:
    """The page, with all that follows the marker generated afresh."""
    return "\n".join([page.partition(MARKER)[0] + MARKER, *_settings(), *_lfric_keys()]) + "\n"


def _settings() -> Iterator[str]:
    yield "## Keys\n\nA restart may change only the keys marked †."
    for group, kind in GROUPS.items():
        yield f"\n### `&{group}`\n\n{kind.__doc__}\n"
        yield "| Key | Values | Default | Meaning |\n|---|---|---|---|"
        for name, key in KEYS.items():
            if name.startswith(f"{group}."):
                yield _row(name.partition(".")[2], key)


def _row(name: str, key: Key) -> str:
    values = ("file name" if key.is_file else _TYPES[key.kind]) + f": {key.allowed}"
    derived = isinstance(key.default, Derived) and key.default.description
    aliases = "".join(f" `{alias}` means `{choice}`." for alias, choice in key.aliases.items())
    return (
        f"| `{name}`{'' if key.science else ' †'} | {values.removesuffix(': ')} "
        f"| {derived or f'`{fortran(key.default)}`'} | {key.doc}{aliases} |"
    )


def _lfric_keys() -> Iterator[str]:
    yield "\n## LFRic keys with one accepted value\n"
    yield "| Key | Accepted | Any other is refused, because |\n|---|---|---|"
    for name, fixed in lfric.FIXED.items():
        only = f" (`{fixed.case}` only)" if fixed.case else ""
        yield f"| `{name}` | `{fortran(fixed.value)}`{only} | {fixed.reason} |"
    yield "\n## LFRic keys that are ignored\n\n| Group | Keys |\n|---|---|"
    ignored = [name.split(".") for name in lfric.IGNORED]
    for group in dict.fromkeys(group for group, _ in ignored):
        yield f"| `{group}` | {', '.join(f'`{key}`' for home, key in ignored if home == group)} |"


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(renewed(path.read_text(encoding="utf-8")), encoding="utf-8")
