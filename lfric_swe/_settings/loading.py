"""From a file and overrides to a checked Config."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any

from lfric_swe._errors import InputError
from lfric_swe._settings import lfric
from lfric_swe._settings.config import Config
from lfric_swe._settings.consistency import reconcile
from lfric_swe._settings.entries import OVERRIDE, Entry, Group, shorten, suggestion
from lfric_swe._settings.keys import LOAD_ADVICE, describe
from lfric_swe._settings.parts import KEYS, is_built_in, owners_of
from lfric_swe._settings.reading import read_groups

_MOST_PROBLEMS_SHOWN = 10


def load(path: Path | str | None, overrides: Mapping[str, object] | None = None) -> Config:
    """Read a namelist or YAML file (None for the defaults), then apply "group.key" overrides."""
    entries = [] if path is None else _file_entries(read_groups(Path(path)))
    return _resolve(entries, overrides or {})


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


def with_changes(config: Config, changes: Mapping[str, object]) -> Config:
    """A checked copy with some "group.key"s changed. Defaults are worked out afresh."""
    return _resolve(config.given.values(), changes)


def before_overrides(config: Config) -> Config:
    """What the file alone says, with no check that its keys go together."""
    return Config(_typed_values(config.first_given), config.first_given)


def _resolve(entries: Iterable[Entry], overrides: Mapping[str, object]) -> Config:
    """Check the entries with the overrides laid on top, and fill in the defaults."""
    first_given = _by_name(entries)
    given = dict(first_given)
    changes = _by_name(
        _override(_full_name(name, OVERRIDE), value, OVERRIDE) for name, value in overrides.items()
    )
    for name, other_form in _other_forms():
        if name in changes:
            given.pop(other_form, None)
    given |= changes
    config = reconcile(Config(_typed_values(given), given))
    config.notes = (*_ignored_note(given), *config.notes)
    config.first_given = first_given
    return config


def _by_name(entries: Iterable[Entry]) -> dict[str, Entry]:
    given = {entry.name: entry for entry in entries}
    for name, other_form in _other_forms():
        if name in given and other_form in given:
            raise InputError(f"{describe(given[name])} cannot go with {other_form}. Keep one.")
    return given


def _other_forms() -> list[tuple[str, str]]:
    """The pairs of keys that set one thing, each way round."""
    pairs = [(name, key.replaces) for name, key in KEYS.items() if key.replaces]
    return pairs + [(second, first) for first, second in pairs]


def _known() -> list[str]:
    """Every "group.key" that a file may hold."""
    return [*KEYS, *lfric.FIXED, *lfric.IGNORED]


def _groups(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(name.partition(".")[0] for name in names))


def _file_entries(groups: Sequence[Group]) -> list[Entry]:
    """Refuse unknown and repeated names."""
    entries = [entry for group in groups for entry in group.entries]
    _raise_any(chain(_repeats(groups) or _repeats(entries), *map(_unknown_names, groups)))
    return entries


def _unknown_names(group: Group) -> Iterator[str]:
    known = {*_known()}
    if group.name not in _groups(known):
        hint = suggestion(group.name, _groups(_known()))
        hint = hint or f" The groups are {', '.join(_groups(KEYS))}."
        yield f"{group.place}: unknown group {shorten(group.name)}.{hint}{LOAD_ADVICE}"
        return
    for entry in group.entries:
        if entry.name not in known:
            yield _unknown_key(entry.name, entry.place)
        # A key that has lost its = reads as more values of the one before, which may be ignored.
        for value in dict.fromkeys(entry.values[1:]):
            if (name := f"{group.name}.{str(value).lower().partition(':')[0]}") in known:
                yield f"{entry.place}: after {shorten(entry.key)}, {name} lacks its =."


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
        siblings = [known.partition(".")[2] for known in _known() if known.startswith(f"{group}.")]
        hint = (
            suggestion(key, siblings)
            or suggestion(key, (known.partition(".")[2] for known in KEYS if not siblings))
            or " docs/namelist.md lists the keys."
        )
    return f"{place}: unknown key {shorten(name)}.{hint}"


def _homes(key: str) -> list[str]:
    """The "group.key"s that a bare key may stand for: the model's, a user's, or else LFRic's."""
    homes = [name for name in sorted(_known()) if name.partition(".")[2] == key]
    live = [name for name in homes if name in KEYS]
    return [name for name in live if any(map(is_built_in, owners_of(name)))] or live or homes


def _full_name(name: str, place: str) -> str:
    name = name.strip().lower()
    if name in _known():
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
    refusals = [fixed.refusal(given[name]) for name, fixed in lfric.FIXED.items() if name in given]
    _raise_any([*filter(None, refusals), *problems])
    return values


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
