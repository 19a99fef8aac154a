"""Settings as YAML. Read as nodes, so that values stay text and repeats and lines are kept."""

import re
from collections.abc import Iterator

import yaml

from lfric_swe._errors import InputError
from lfric_swe._settings.entries import Entry, Group, shorten

_NULL = "tag:yaml.org,2002:null"


def parse_yaml(text: str, source: str, folder: str) -> list[Group]:
    """The groups of a YAML file, in order. `source` names the file in messages."""
    groups = []
    for name, place, body in _items(_compose(text, source), source, "a group such as 'time:'"):
        entries = tuple(
            Entry(name, key, _values(node, f"{key_place}: {name}.{key}"), key_place, folder)
            for key, key_place, node in _items(body, source, f"'key: value' lines under {name}")
        )
        groups.append(Group(name, place, entries))
    return groups


def _compose(text: str, source: str) -> yaml.Node | None:
    try:
        return yaml.compose(_plain_blanks(text), Loader=yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.context_mark if "quoted" in (error.context or "") else error.problem_mark
        problem = ", ".join(filter(None, (error.context, error.problem)))
        raise InputError(f"{source}, line {mark.line + 1}: not valid YAML: {problem}.") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{source}: not valid YAML: {str(error).splitlines()[0]}.") from None


def _plain_blanks(text: str) -> str:
    """YAML forbids tabs and no-break spaces as layout, but in two levels their meaning is plain."""
    text = re.sub(r"(?m)^[ \xa0]+|(?<=:)[ \xa0]+", lambda blanks: " " * len(blanks[0]), text)
    indented = re.search(r"(?m)^ +(?=\w)", text)
    return text.replace("\t", indented[0] if indented else "  ")


def _items(
    node: yaml.Node | None, source: str, expected: str
) -> Iterator[tuple[str, str, yaml.Node]]:
    """The name, place and value of each item of a mapping."""
    if node is None or node.tag == _NULL:
        return
    if not isinstance(node, yaml.MappingNode):
        found = f"'{shorten(node.value)}'" if isinstance(node, yaml.ScalarNode) else "a list"
        raise InputError(f"{_place(node, source)}: expected {expected}, found {found}.")
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise InputError(f"{_place(key, source)}: expected {expected}.")
        yield key.value.strip().lower(), _place(key, source), value


def _values(node: yaml.Node, label: str) -> tuple[str, ...]:
    if node.tag == _NULL:
        return ()
    items = node.value if isinstance(node, yaml.SequenceNode) else [node]
    if not all(isinstance(item, yaml.ScalarNode) for item in items):
        raise InputError(f"{label} must be a value or a list of values. Check the indentation.")
    return tuple(item.value for item in items)


def _place(node: yaml.Node, source: str) -> str:
    return f"{source}, line {node.start_mark.line + 1}"
