"""From the bytes of a settings file, however it was saved, to its groups."""

import codecs
import os
import re
from pathlib import Path

from lfric_swe._errors import InputError
from lfric_swe._settings.entries import Group, shorten
from lfric_swe._settings.namelist import parse_namelist

LARGEST_FILE = 2**20  # bytes; LFRic's longest namelists have some tens of thousands


def read_groups(path: Path) -> list[Group]:
    """Parse a namelist or YAML file."""
    return parse_groups(read_text(path), path)


def read_text(path: Path) -> str:
    return _decode(_read(path), path)


def parse_groups(text: str, path: Path) -> list[Group]:
    folder = os.path.realpath(path.parent)
    if _is_yaml(path, text):
        # Importing PyYAML would slow every other start.
        from lfric_swe._settings.yaml_input import parse_yaml

        groups = parse_yaml(text, str(path), folder)
    else:
        groups = parse_namelist(text, str(path), folder)
    if not groups:
        raise InputError(f"{path} is empty of settings. `lfric-swe example galewsky` prints some.")
    return groups


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    except ValueError:
        raise InputError(f"cannot read {shorten(str(path))}: no file can have that name.") from None
    if len(data) > LARGEST_FILE:
        raise InputError(f"{path} is over 1 MiB, too large to be a namelist or YAML settings.")
    return data


def _decode(data: bytes, path: Path) -> str:
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")  # which includes Latin-1
    # Files joined with cat have byte-order marks in the middle too.
    text = re.sub(r"\r\n?", "\n", text.replace("\ufeff", "").rstrip("\x1a"))
    if "\0" in text:
        raise InputError(f"{path} is not text. Give a Fortran namelist or a YAML file.")
    return text


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no byte-order mark, UTF-16 shows in the zero half of its first, ASCII, character.
    return {0: "utf-16-be", 1: "utf-16-le"}.get(data[:2].find(0), "utf-8")


def _is_yaml(path: Path, text: str) -> bool:
    """The content decides, as settings may come through a pipe; failing that, the suffix."""
    lines = [line.strip() for line in text.split("\n")]
    if any(re.match(r"[&$][a-zA-Z]", line) for line in lines):
        return False
    first = next((line for line in lines if line and line[0] not in "!#"), "")
    return path.suffix.lower() in (".yaml", ".yml") or bool(re.match(r"---|\{|\w+\s*:", first))
