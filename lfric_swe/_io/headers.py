"""The few bytes of HDF5 metadata that change when a record is added.

The structures are the oldest of the HDF5 File Format Specification, which every library reads:
superblock version 0, object header 1, dataspace message 1 and data layout message 3.
"""

import os
import struct
from collections.abc import Iterator

from lfric_swe._io.files import write_at

ADDRESS = struct.Struct("<Q")
UNDEFINED = 2**64 - 1
END_OF_FILE_AT = 40  # in the superblock

_PREFIX = struct.Struct("<BxHII4x")  # version, messages, links to the object, size of first block
_MESSAGE = struct.Struct("<HH4x")  # kind, size
_BLOCK = struct.Struct("<QQ")  # address, size
_NOTHING, _DATASPACE, _LAYOUT, _CONTINUATION = 0x00, 0x01, 0x08, 0x10


class ForeignFileError(Exception):
    """The file is not as the model left it."""


def locate(descriptor: int, header: int) -> tuple[int, int]:
    """Where a chunked dataset's header keeps its length, and the address of its chunk index."""
    body = {kind: place + _MESSAGE.size for kind, place, _ in _messages(descriptor, header)}
    return body[_DATASPACE] + 8, body[_LAYOUT] + 3


def bring_to_front(descriptor: int, header: int) -> None:
    """Put the messages that `locate` finds in a header's first block, and the rest at the end.

    The library scatters them over the file to make room for attributes.
    """
    front: list[bytes] = []
    rest: list[bytes] = []
    for kind, place, size in _messages(descriptor, header):
        if kind not in (_NOTHING, _CONTINUATION):
            message = os.pread(descriptor, size, place)
            (front if kind in (_DATASPACE, _LAYOUT) else rest).append(message)
    (end,) = _read(descriptor, ADDRESS, END_OF_FILE_AT)
    block = b"".join(rest)
    write_at(descriptor, end, block)
    write_at(descriptor, END_OF_FILE_AT, ADDRESS.pack(end + len(block)))

    version, _, links, size = _read(descriptor, _PREFIX, header)
    front.append(_MESSAGE.pack(_CONTINUATION, _BLOCK.size) + _BLOCK.pack(end, len(block)))
    unused = size - sum(map(len, front)) - _MESSAGE.size
    front.append(_MESSAGE.pack(_NOTHING, unused) + bytes(unused))
    prefix = _PREFIX.pack(version, len(front) + len(rest), links, size)
    write_at(descriptor, header, prefix + b"".join(front))


def _messages(descriptor: int, header: int) -> Iterator[tuple[int, int, int]]:
    """The kind, address and whole size of each message in an object's header."""
    version, _, _, size = _read(descriptor, _PREFIX, header)
    if version != 1:
        raise ForeignFileError("another program has rewritten it")
    blocks = [(header + _PREFIX.size, size)]
    while blocks:
        place, size = blocks.pop(0)
        end = place + size
        while place < end:
            kind, length = _read(descriptor, _MESSAGE, place)
            if kind == _CONTINUATION:
                blocks.append(_read(descriptor, _BLOCK, place + _MESSAGE.size))
            yield kind, place, _MESSAGE.size + length
            place += _MESSAGE.size + length


def _read(descriptor: int, layout: struct.Struct, offset: int) -> tuple:
    return layout.unpack(os.pread(descriptor, layout.size, offset))
