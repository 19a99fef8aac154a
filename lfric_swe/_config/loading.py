"""From a file and overrides to a checked Config."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from itertools import chain, islice
from pathlib import Path
from typing import Any

from lfric_swe._config import lfric
from lfric_swe._config.consistency import reconcile
from lfric_swe._config.entries import Entry, Group, shorten, suggestion
from lfric_swe._config.files import read_groups
from lfric_swe._config.keys import Derived, describe
from lfric_swe._config.schema import GROUPS, KEYS, Config
from lfric_swe._errors import InputError

_KNOWN = dict.fromkeys((*KEYS, *lfric.FIXED, *lfric.IGNORED))  # an ordered set
_KNOWN_GROUPS = {name.partition(".")[0] for name in _KNOWN}
_MOST_PROBLEMS_SHOWN = 10


def load(path: Path | str | None, overrides: Mapping[str, object] | None = None) -> Config:
    """Read a namelist or YAML file (None for the defaults), then apply "group.key" overrides."""
    entries = [] if path is None else _file_entries(read_groups(Path(path)))
    return resolve_with(entries, overrides or {})


def parse_overrides(assignments: Iterable[str]) -> dict[str, object]:
    """Turn the GROUP.KEY=VALUE arguments of --set into overrides. The last of a key wins."""
    overrides: dict[str, object] = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {shorten(assignment)}: expected GROUP.KEY=VALUE.")
        name = _full_name(name, "--set")
        is_text = name in KEYS and KEYS[name].kind is str
        parts = [text] if is_text else re.findall(r"[^,\s\[\]]+", text)
        values = tuple(re.sub(r"""^(['"])(.*)\1$""", r"\2", part.strip()) for part in parts)
        overrides[name] = values
        if name in KEYS:
            overrides[name] = _convert(_override(name, values, "--set"))
    return overrides


def resolve_with(entries: Iterable[Entry], overrides: Mapping[str, object]) -> Config:
    """Check the entries with the overrides laid on top, and fill in the defaults."""
    given = {entry.name: entry for entry in entries}
    for name, value in overrides.items():
        entry = _override(_full_name(name, "override"), value, "override")
        given[entry.name] = entry

    values = _typed_values(given)
    for name in KEYS:
        _look_up(values, name)
    notes = [*_ignored_note(given), *reconcile(values, given)]
    groups = {
        name: group(**{key.name: values[f"{name}.{key.name}"] for key in fields(group)})
        for name, group in GROUPS.items()
    }
    return Config(**groups, notes=tuple(notes), given=tuple(given.values()))


def _file_entries(groups: Sequence[Group]) -> list[Entry]:
    """Refuse unknown and repeated names."""
    entries = [entry for group in groups for entry in group.entries]
    _raise_any(chain(_repeats(groups) or _repeats(entries), *map(_unknown_names, groups)))
    return entries


def _unknown_names(group: Group) -> Iterator[str]:
    if group.name not in _KNOWN_GROUPS:
        hint = suggestion(group.name, _KNOWN_GROUPS) or f" The groups are {', '.join(GROUPS)}."
        yield f"{group.place}: unknown group {shorten(group.name)}.{hint}"
        return
    for entry in group.entries:
        if entry.name not in _KNOWN:
            yield _unknown_key(entry.name, entry.place)
        # A key that has lost its = reads as more values of the one before, which may be ignored.
        for value in entry.values[1:]:
            if (name := f"{group.name}.{str(value).lower().partition(':')[0]}") in _KNOWN:
                yield f"{entry.place}: after {entry.key}, {name} lacks its =."


def _repeats(items: Iterable[Group | Entry]) -> list[str]:
    first: dict[str, Group | Entry] = {}
    return [
        f"{item.place}: {shorten(item.name)} is given twice (first at {first[item.name].place}). "
        "Keep one."
        for item in items
        if first.setdefault(item.name, item) is not item
    ]


def _unknown_key(name: str, place: str) -> str:
    group, _, key = name.partition(".") if "." in name else ("", "", name)
    if homes := _homes(key):
        hint = f" Did you mean {' or '.join(homes)}?"
    else:
        siblings = [known.partition(".")[2] for known in _KNOWN if known.startswith(f"{group}.")]
        hint = (
            suggestion(key, siblings)
            or suggestion(key, (known.partition(".")[2] for known in KEYS if not siblings))
            or " docs/namelist.md lists the keys."
        )
    return f"{place}: unknown key {shorten(name)}.{hint}"


def _homes(key: str) -> list[str]:
    """The "group.key"s that a bare key may stand for; the model's own come before LFRic's."""
    homes = [name for name in _KNOWN if name.partition(".")[2] == key]
    return [name for name in homes if name in KEYS] or homes


def _full_name(name: str, place: str) -> str:
    name = name.strip().lower()
    if name in _KNOWN:
        return name
    if len(homes := _homes(name)) == 1:
        return homes[0]
    raise InputError(_unknown_key(name, place))


def _override(name: str, value: object, place: str) -> Entry:
    group, key = name.split(".")
    values = tuple(value) if isinstance(value, list | tuple) else (value,)
    return Entry(group, key, values, place, os.getcwd())


def _convert(entry: Entry) -> object:
    try:
        return KEYS[entry.name].convert(entry)
    except ValueError as error:
        raise InputError(f"{describe(entry)} {error}") from None


def _typed_values(given: Mapping[str, Entry]) -> dict[str, Any]:
    """Convert what was given, and refuse the LFRic options that are not offered."""
    values, problems = {}, []
    for name in (name for name in given if name in KEYS):
        try:
            values[name] = _convert(given[name])
        except InputError as error:
            problems.append(str(error))
    case = values.get("shallow_water_settings.swe_test")
    refusals = [
        fixed.refusal(given[name])
        for name, fixed in lfric.FIXED.items()
        if name in given and fixed.case in ("", case)
    ]
    _raise_any([*filter(None, refusals), *problems])
    return values


def _look_up(values: dict[str, Any], name: str) -> Any:
    """A key's value, storing its default first if it has none."""
    if name not in values:
        default = KEYS[name].default
        if isinstance(default, Derived):
            default = default.rule(lambda other: _look_up(values, other))
        values[name] = default
    return values[name]


def _ignored_note(given: Mapping[str, Entry]) -> list[str]:
    ignored: dict[str, list[str]] = {}
    for entry in given.values():
        if entry.name in lfric.IGNORED:
            ignored.setdefault(entry.group, []).append(entry.key)
    parts = [
        f"&{group} ({', '.join(keys)})" if _has_live_keys(group) else f"&{group}"
        for group, keys in ignored.items()
    ]
    return [f"Ignored, as they mean nothing to this model: {', '.join(parts)}"] if parts else []


def _has_live_keys(group: str) -> bool:
    return any(name.startswith(f"{group}.") for name in (*KEYS, *lfric.FIXED))


def _raise_any(found: Iterable[str]) -> None:
    problems = list(islice(found, _MOST_PROBLEMS_SHOWN + 1))
    if len(problems) > _MOST_PROBLEMS_SHOWN:
        problems[-1] = "There are more."
    if problems:
        raise InputError("\n".join(problems))
