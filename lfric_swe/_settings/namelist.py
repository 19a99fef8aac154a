"""A strict reader of Fortran namelists, which keeps each key's line and drops nothing silently.

Values stay as text: only the schema knows whether `T` is a logical or the name of a variable.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from lfric_swe._errors import InputError
from lfric_swe._settings.entries import (
    MOST_VALUES,
    MOST_WORDS,
    Entry,
    Group,
    shorten,
    too_many_words,
)

_TOKEN = re.compile(
    r"""
      (?P<blank>   \s+ | [!\#].* \s* )
    | (?P<end>     / | [&$]end\b | \$(?!\w) )
    | (?P<group>   (?: &[ \t]* | \$ ) \w+ )
    | (?P<comma>   [,;] )
    | (?P<key>     (?P<name> [a-z][\w.%-]* ) (?: [ \t]* (?P<index> \( [^()\n]* \) ) )? \s* = )
    | (?P<value>   (?: (?P<repeat> \d{1,9} ) \* )?
                   (?: (?P<quoted> '(?:[^'\n]|'')*' | "(?:[^"\n]|"")*" ) (?![\w'"])
                     | (?P<bare> [^\s,;/!&$='"]+ ) ) )
    | (?P<stray>   .+ )
    """,
    re.VERBOSE | re.IGNORECASE,
)
_SLASH_IN_VALUE = re.compile(r"/[^\s!#&$,]|/[ \t]+[\d.]")


@dataclass(frozen=True)
class _Token:
    match: re.Match[str]
    place: str

    @property
    def kind(self) -> str | None:
        return self.match.lastgroup

    def error(self, problem: str) -> InputError:
        """An error that quotes the token's line."""
        text, start = self.match.string, self.match.start()
        line = text[text.rfind("\n", 0, start) + 1 :].partition("\n")[0]
        return InputError(f"{self.place}: {problem} The line reads: {shorten(line.strip())}")


def parse_namelist(text: str, source: str, folder: str) -> list[Group]:
    """The groups of a namelist, in order. `source` names the file in messages."""
    groups: list[Group] = []
    prose = ""  # the last line that had text between groups, which Fortran takes as a comment
    tokens = _tokens(text, source)
    for token in tokens:
        if token.kind == "key" or (token.kind == "stray" and re.search(r"\w *=", token.match[0])):
            last = shorten(groups[-1].name) if groups else ""
            closed = f" &{last} has already been closed by a /." if last else ""
            raise token.error(
                f"this is outside any group.{closed} A group starts with &name, a comment with !."
            )
        if token.kind == "group" and token.place != prose:
            groups.append(_group(token, tokens, folder))
        elif token.kind != "comma":
            prose = token.place
    return groups


def _tokens(text: str, source: str) -> Iterator[_Token]:
    line, words = 1, 0
    for match in _TOKEN.finditer(text):
        if match.lastgroup != "blank":
            if (words := words + 1) > MOST_WORDS:
                raise too_many_words(source)
            yield _Token(match, f"{source}, line {line}")
        line += match[0].count("\n")


def _group(start: _Token, tokens: Iterator[_Token], folder: str) -> Group:
    """Read up to and including the token that closes the group."""
    name = start.match[0][1:].strip().lower()
    assignments: list[tuple[_Token, list[_Token]]] = []
    for token in tokens:
        if token.kind == "group":
            break
        if token.kind == "end":
            _check_slash(token, name, assignments)
            entries = [_entry(name, key, rest, folder) for key, rest in assignments]
            return Group(name, start.place, _join_elements(entries))
        if token.kind == "key":
            assignments.append((token, []))
        elif token.kind == "stray" and token.match[0][0] in "'\"":
            raise token.error("a quote is not closed. Close it on the same line.")
        elif token.kind != "stray" and assignments:
            assignments[-1][1].append(token)
        elif token.kind != "comma":
            raise token.error(f"expected key = value in &{shorten(name)}.")
    raise InputError(f"{start.place}: &{shorten(name)} is not closed. End the group with a /.")


def _check_slash(end: _Token, group: str, assignments: list[tuple[_Token, list[_Token]]]) -> None:
    """Fortran ends the group at the slash of `filename=data/mesh.nc` or `dt=3600/4`."""
    if assignments and _SLASH_IN_VALUE.match(end.match.string, end.match.start()):
        key = assignments[-1][0].match["name"].lower()
        raise end.error(
            f"a / outside quotes ends the group in the middle of {shorten(f'{group}.{key}')}. "
            "Put a path in quotes, and write a fraction as a decimal."
        )


def _entry(group: str, key: _Token, rest: list[_Token], folder: str) -> Entry:
    name = key.match["name"].lower()
    while rest and rest[-1].kind == "comma":
        rest.pop()
    values: list[str] = []
    for before, token in zip([key, *rest], rest, strict=False):
        if token.kind == "value":
            values += _values(token, room=MOST_VALUES - len(values))
        elif before.kind != "value":
            raise token.error(f"a value of {shorten(f'{group}.{name}')} is missing before a comma.")
    index = re.sub(r"\s", "", key.match["index"] or "")
    return Entry(group, name + index, tuple(values), key.place, folder)


def _values(token: _Token, room: int) -> list[str]:
    repeat, quoted = int(token.match["repeat"] or 1), token.match["quoted"]
    if not 1 <= repeat <= room:
        raise token.error(f"a key takes from 1 to {MOST_VALUES} values.")
    text = quoted[1:-1].replace(quoted[0] * 2, quoted[0]) if quoted else token.match["bare"]
    return [text] * repeat


def _join_elements(entries: list[Entry]) -> tuple[Entry, ...]:
    """Make one entry of `key(1)=a, key(2:3)=b,c`."""
    joined: list[Entry] = []
    arrays: dict[str, list[tuple[int, Entry]]] = {}
    for entry in entries:
        element = re.fullmatch(r"(.*)\((?:(\d{1,9})|(\d{0,9}):\d*)\)", entry.key)
        if element:
            arrays.setdefault(element[1], []).append((int(element[2] or element[3] or 1), entry))
        else:
            joined.append(entry)
    for key, parts in arrays.items():
        values: list[object] = []
        for first, entry in sorted(parts, key=lambda part: part[0]):
            if first != len(values) + 1:
                raise InputError(
                    f"{entry.place}: {shorten(entry.name)} leaves a gap or repeats an element. "
                    "Give each element once, counting from 1."
                )
            values += entry.values
        head = parts[0][1]
        joined.append(Entry(head.group, key, tuple(values), head.place, head.folder))
    return tuple(joined)
