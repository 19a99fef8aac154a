"""The tables of docs/namelist.md. To renew them, run this module with that file's name."""

import sys
from collections.abc import Iterator
from pathlib import Path

from lfric_swe._settings import lfric
from lfric_swe._settings.core import ESSENTIAL
from lfric_swe._settings.keys import Derived, Key
from lfric_swe._settings.parts import KEYS, owners_of
from lfric_swe._settings.writing import fortran

MARKER = (
    "<!-- The rest is generated from the parts by: "
    "python -m lfric_swe._catalogue.key_tables docs/namelist.md -->\n"
)
_TYPES = {bool: "logical", int: "integer", float: "real", str: "text", tuple: "list"}


def renewed(page: str) -> str:
    """The page, with all that follows the marker generated afresh."""
    return f"{page.partition(MARKER)[0]}{MARKER}\n{tables()}\n"


def tables() -> str:
    return "\n".join([*_settings(), *_lfric_keys()])


def _settings() -> Iterator[str]:
    yield "## Keys\n\nA restart may change only the keys marked †. A key is read only by the parts"
    yield 'under "For", and by every run if none is named. A run has the keys of its equations, its'
    yield "`time_scheme` and any `flux_scheme` too."
    for group in sorted({name.partition(".")[0] for name in KEYS}):
        yield f"\n### `&{group}`\n"
        yield "| Key | Values | Default | Meaning | For |\n|---|---|---|---|---|"
        yield from (_row(name, key) for name, key in KEYS.items() if name.startswith(f"{group}."))


def _row(name: str, key: Key) -> str:
    values = ("file name" if key.is_file else _TYPES[key.kind]) + f": {key.allowed}"
    default = key.default
    if isinstance(default, Derived) and not default.description:
        default = default.rule(None)
    shown = default.description if isinstance(default, Derived) else f"`{fortran(default)}`"
    aliases = "".join(f" `{alias}` means `{choice}`." for alias, choice in key.aliases.items())
    owners = dict.fromkeys(part.name for part in owners_of(name) if part.kind != ESSENTIAL)
    return (
        f"| `{key.name}`{'' if key.science else ' †'} | {values.removesuffix(': ')} "
        f"| {shown} | {key.doc}{aliases} | {', '.join(owners)} |"
    )


def _lfric_keys() -> Iterator[str]:
    yield "\n## LFRic keys with one accepted value\n"
    yield "Where a key is also listed above, this is its rule in a run that does not read it.\n"
    yield "| Key | Accepted | Any other is refused, because |\n|---|---|---|"
    for name, fixed in lfric.FIXED.items():
        yield f"| `{name}` | `{fortran(fixed.value)}` | {fixed.reason} |"
    yield "\n## LFRic keys that are ignored\n\n| Group | Keys |\n|---|---|"
    ignored = [name.split(".") for name in lfric.IGNORED]
    for group in dict.fromkeys(group for group, _ in ignored):
        yield f"| `{group}` | {', '.join(f'`{key}`' for home, key in ignored if home == group)} |"
    yield f"| {', '.join(f'`{group}`' for group in lfric.IGNORED_GROUPS)} | All |"
    yield "\n## LFRic keys with two names\n\n| Key | Is read as |\n|---|---|"
    for name, other in lfric.RENAMED.items():
        yield f"| `{name}` | `{other}`{', with `.nc` added' * (name == lfric.FILE_PREFIX)} |"


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(renewed(path.read_text(encoding="utf-8")), encoding="utf-8")
