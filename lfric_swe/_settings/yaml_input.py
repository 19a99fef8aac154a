"""Settings as YAML. Read as nodes, so that values stay text and repeats and lines are kept."""

import re
from collections.abc import Iterator

import yaml

from lfric_swe._errors import InputError
from lfric_swe._settings.entries import MOST_WORDS, Entry, Group, shorten, too_many_words

_NULL = "tag:yaml.org,2002:null"
_DEEPEST = 20  # levels of nesting, of which settings have three
_WIDEST_TAB = 16


def parse_yaml(text: str, source: str, folder: str) -> list[Group]:
    """The groups of a YAML file, in order. `source` names the file in messages."""
    groups = []
    for name, place, body in _items(_compose(text, source), source, "a group such as 'time:'"):
        entries = tuple(
            Entry(name, key, _values(node, key_place, f"{name}.{key}"), key_place, folder)
            for key, key_place, node in _items(
                body, source, f"'key: value' lines under {shorten(name)}"
            )
        )
        groups.append(Group(name, place, entries))
    return groups


def _compose(text: str, source: str) -> yaml.Node | None:
    try:
        text = _plain_blanks(text)
        _check_size(text, source)
        return yaml.compose(text, Loader=yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.context_mark if "quoted" in (error.context or "") else error.problem_mark
        problem = shorten(", ".join(filter(None, (error.context, error.problem))), 200)
        raise InputError(f"{source}, line {mark.line + 1}: not valid YAML: {problem}.") from None
    # PyYAML lets Python's own errors out, as for an escape that is beyond Unicode.
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        problem = shorten(str(error).splitlines()[0], 200)
        raise InputError(f"{source}: not valid YAML: {problem}.") from None


def _check_size(text: str, source: str) -> None:
    """Count the words as they stream past, with an alias worth all that it stands for."""
    words, sizes = 0, {}
    unclosed: list[tuple[str | None, int]] = []  # each list's or mapping's anchor and first word
    for event in yaml.parse(text, Loader=yaml.SafeLoader):
        if isinstance(event, yaml.CollectionEndEvent):
            anchor, first = unclosed.pop()
            sizes[anchor] = words - first
        elif isinstance(event, yaml.CollectionStartEvent):
            unclosed.append((event.anchor, words))
        if isinstance(event, yaml.NodeEvent):
            words += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if words > MOST_WORDS:
            raise too_many_words(source)
        if len(unclosed) > _DEEPEST:
            raise InputError(
                f"{_place(event, source)}: this is nested over {_DEEPEST} deep, where settings are "
                "groups of keys. Check the brackets and the indentation."
            )


def _plain_blanks(text: str) -> str:
    """YAML forbids tabs and no-break spaces as layout, but in two levels their meaning is plain."""
    text = re.sub(r"(?m)^[ \xa0]+|(?<=:)[ \xa0]+", lambda blanks: " " * len(blanks[0]), text)
    indented = re.search(r"(?m)^ +(?=\w)", text)
    return text.replace("\t", indented[0][:_WIDEST_TAB] if indented else "  ")


def _items(
    node: yaml.Node | None, source: str, expected: str
) -> Iterator[tuple[str, str, yaml.Node]]:
    """The name, place and value of each item of a mapping."""
    if node is None or _is_empty(node):
        return
    if not isinstance(node, yaml.MappingNode):
        found = f"'{shorten(node.value)}'" if isinstance(node, yaml.ScalarNode) else "a list"
        raise InputError(f"{_place(node, source)}: expected {expected}, found {found}.")
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise InputError(f"{_place(key, source)}: expected {expected}.")
        yield key.value.strip().lower(), _place(key, source), value


def _is_empty(node: yaml.Node) -> bool:
    return isinstance(node, yaml.ScalarNode) and node.tag == _NULL


def _values(node: yaml.Node, place: str, name: str) -> tuple[str, ...]:
    if _is_empty(node):
        return ()
    items = node.value if isinstance(node, yaml.SequenceNode) else [node]
    if not all(isinstance(item, yaml.ScalarNode) for item in items):
        raise InputError(
            f"{place}: {shorten(name)} must be a value or a list of values. Check the indentation."
        )
    return tuple(item.value for item in items)


def _place(node: yaml.Node | yaml.Event, source: str) -> str:
    return f"{source}, line {node.start_mark.line + 1}"
