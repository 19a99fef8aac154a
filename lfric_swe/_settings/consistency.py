"""Decide which keys a run uses. One that it does not is refused or noted, if it was changed."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from lfric_swe._errors import InputError
from lfric_swe._settings import lfric
from lfric_swe._settings.config import Config
from lfric_swe._settings.core import CASE, GEOMETRY, PLANAR
from lfric_swe._settings.parts import KEYS, PARTS, Part, owners_of, parts_of


def suit_case_to_geometry(draft: Config) -> None:
    """One of LFRic's names may stand for a case on the sphere and for another on the plane."""
    case = draft.case
    if case.is_planar in (None, draft.is_planar):
        return
    planar: list[Any] = [part for part in parts_of(case.kind) if getattr(part, "is_planar", None)]
    twin = next((part for part in planar if part.stands_in_for is type(case)), None)
    if twin is None:
        raise InputError(
            f"{draft.describe(GEOMETRY)} cannot go with {case.name}. The cases on the plane are "
            f"{', '.join(part.name for part in planar)}, and the others are on the sphere."
        )
    draft.values[CASE] = twin.name


def reconcile(draft: Config) -> Config:
    """The checked settings that the chosen parts read, from a draft of all that was given."""
    parts = draft.parts()
    changed = [name for name, value in draft.values.items() if value != draft.default(name)]
    used: dict[str, object] = {}
    idle: dict[str, str] = {}
    for part in parts:
        _refuse_what_it_lacks(draft, part, changed)
        idle |= (unread := part.idle_keys())
        used |= {name: draft.value(name) for name in part.owned_keys if name not in unread}
    # A file may list defaults that it has no use for, but an override is meant to do something.
    meant = [name for name in draft.values if name in changed or name in draft.overrides]
    unused = [name for name in meant if name not in used and not lfric.is_tabulated(name)]
    notes = [
        *_unowned_notes(draft, parts, [name for name in unused if name not in idle], changed),
        *dict.fromkeys(idle[name] for name in unused if idle.get(name)),
    ]
    _refuse_impossible_defaults({name: x for name, x in used.items() if name not in draft.given})
    config = Config(used, draft.given)
    config.notes = (*notes, *(note for part in config.parts() for note in _check(part)))
    return config


def _refuse_impossible_defaults(defaults: Mapping[str, Any]) -> None:
    """One that follows extreme settings may leave its range, and resolved.nml would not load."""
    for name, value in defaults.items():
        if not KEYS[name].is_in_range(value):
            raise InputError(
                f"With these settings, the default of {name} is {value:g}, but it must be "
                f"{KEYS[name].allowed}. Set it, or check the keys of &planet."
            )


def _check(part: Part) -> Iterable[str]:
    notes = part.check() or ()
    return [notes] if isinstance(notes, str) else notes


def choice_of(part: type[Part]) -> str:
    """What a user sets to get a part, as in swe_test='name'."""
    for name, key in KEYS.items():
        if key.selects == part.kind:
            return f"{name.partition('.')[2]}='{part.name}'"
    users = (other for other in PARTS.values() if getattr(other, "mesh", None) is part)
    return _either(users) or f"geometry='{PLANAR}'"


def _either(parts: Iterable[type[Part]]) -> str:
    return " or ".join(dict.fromkeys(map(choice_of, parts)))


def _refuse_what_it_lacks(draft: Config, part: Part, changed: list[str]) -> None:
    for start, why in part.refused_keys().items():
        for name in changed:
            if name.startswith(start):
                blamed = part.name if part.kind == "case" else choice_of(type(part))
                raise InputError(
                    f"{draft.describe(name)} cannot go with {blamed}: {why}. Remove it."
                )


def _unowned_notes(
    draft: Config, parts: list[Part], names: list[str], changed: list[str]
) -> Iterator[str]:
    scheme = draft.discretisation
    chosen = {(part.kind, part.name) for part in parts}
    numerical: list[str] = []
    by_owner: dict[str, list[str]] = {}
    for name in names:
        owners = owners_of(name)
        is_strict = KEYS[name].strict and name in changed
        if is_strict and not any((o.kind, o.name) in chosen for o in owners):
            raise InputError(
                f"{draft.describe(name)} cannot go with {choice_of(type(scheme))}: it is for "
                f"{_either(owners)}. Remove it, or change the discretisation."
            )
        if any(owner.kind in ("discretisation", "mesh") for owner in owners):
            numerical.append(name)
        else:
            by_owner.setdefault(_either(owners), []).append(name)
    if numerical:
        user = f"{scheme.name} on {draft.case.name}"
        yield f"Ignored, as {user} has no use for them: {', '.join(numerical)}"
    for owner, theirs in by_owner.items():
        verb = "is ignored: it is" if len(theirs) == 1 else "are ignored: they are"
        yield f"{', '.join(theirs)} {verb} for {owner}"
