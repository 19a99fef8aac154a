"""The stub _settings/groups.pyi, which gives every key its type. To renew it, run this module."""

from collections.abc import Iterator
from pathlib import Path

from lfric_swe._settings import groups
from lfric_swe._settings.core import Planet
from lfric_swe._settings.keys import Key
from lfric_swe._settings.parts import KEYS

STUB = Path(groups.__file__).with_suffix(".pyi")


def stub() -> str:
    return "\n".join(_lines()) + "\n"


def _lines() -> Iterator[str]:
    yield "# Generated from the parts by: python -m lfric_swe._catalogue.key_types"
    yield "from typing import Any\n\nfrom lfric_swe._settings.core import Planet\n"
    names = sorted({name.partition(".")[0] for name in KEYS} - {Planet.name})
    for group in names:
        yield f"class {_class_of(group)}:"
        keys = (key for name, key in KEYS.items() if name.startswith(f"{group}."))
        yield from sorted(f"    {key.name}: {_type_of(key)}" for key in keys)
        yield ""
    yield "class Settings:"
    yield f"    {Planet.name}: Planet"
    yield from (f"    {group}: {_class_of(group)}" for group in names)
    yield "    def __getitem__(self, key: str) -> Any: ..."
    yield "    def __getattr__(self, users_group: str) -> Any: ..."


def _class_of(group: str) -> str:
    return "_" + group.title().replace("_", "")


def _type_of(key: Key) -> str:
    if key.kind is tuple:
        return "tuple[str, ...]"
    return f"tuple[{key.kind.__name__}, ...]" if key.each else key.kind.__name__


if __name__ == "__main__":
    STUB.write_text(stub(), encoding="utf-8")
