"""A check of a MATLAB 5 file's framing, before SciPy reads it.

SciPy trusts the type tags and dimensions: a damaged one can crash the interpreter or take all
memory. After a 128-byte header, the file is a series of elements: a type, a length and the data.
"""

import math
import struct
import zlib

from instances.building import limits

_HEADER_BYTES, _TEXT_BYTES = 128, 116
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX_FLAG = 0x800


def checked(content: bytes, source: str) -> bytes:
    """The same file without compression. Raises an error of any class if it is damaged."""
    order = {b"IM": "<", b"MI": ">"}[content[_HEADER_BYTES - 2 : _HEADER_BYTES]]
    # The text is free, but SciPy takes one that begins with a zero byte for version 4.
    header = b"MATLAB".ljust(_TEXT_BYTES) + content[_TEXT_BYTES:_HEADER_BYTES]
    parts, offset, total = [header], _HEADER_BYTES, 0
    while offset < len(content):
        kind, size = struct.unpack_from(order + "II", content, offset)
        variable = content[offset : offset + 8 + size]
        if kind == _COMPRESSED:
            stream = zlib.decompressobj()
            variable = stream.decompress(variable[8:], limits.MAX_FILE_BYTES - total + 1)
            total += len(variable)
            limits.require_at_most(source, total, limits.MAX_FILE_BYTES, "unpacked bytes")
            if not stream.eof:
                raise ValueError(f"the variable at byte {offset} ends early")
        _Cursor(variable, order).matrix()
        parts += [struct.pack(order + "II", _MATRIX, len(variable) - 8), variable[8:]]
        offset += 8 + size
    return b"".join(parts)


class _Cursor:
    """Steps through one variable as SciPy will."""

    def __init__(self, variable: bytes, order: str) -> None:
        self.view, self.order, self.offset = memoryview(variable), order, 0

    def tag(self) -> tuple[int, int]:
        self.offset += 8
        return struct.unpack_from(self.order + "II", self.view, self.offset - 8)

    def plain(self) -> memoryview:
        kind, size = self.tag()
        start = self.offset
        if kind >> 16:  # up to four bytes of data lie inside the tag
            kind, size, start = kind & 0xFFFF, kind >> 16, start - 4
        else:
            self.offset += size + -size % 8
        if kind not in _PLAIN_TYPES or start + size > min(self.offset, len(self.view)):
            raise ValueError(f"an element of type {kind} and {size} bytes does not fit")
        return self.view[start : start + size]

    def integers(self) -> tuple[int, ...]:
        data = self.plain()
        return struct.unpack(f"{self.order}{len(data) // 4}I", data)

    def matrix(self) -> None:
        kind, size = self.tag()
        if kind != _MATRIX:
            raise ValueError(f"an element of type {kind} stands where an array belongs")
        if not size:
            return
        flags, _ = self.integers()
        array_class, imaginary = flags & 0xFF, bool(flags & _COMPLEX_FLAG)
        count = 1 if array_class == _OPAQUE else math.prod(self.integers())
        if array_class != _SPARSE and count > len(self.view):
            raise ValueError(f"an array claims {count} elements in {len(self.view)} bytes")
        # The name, and for an object the name of its class.
        for _ in range({_OBJECT: 2, _OPAQUE: 3}.get(array_class, 1)):
            self.plain()

        if array_class in (_STRUCT, _OBJECT):
            (name_length,) = self.integers()
            count *= len(self.plain()) // max(name_length, 1)
        if array_class in (_CELL, _STRUCT, _OBJECT, _FUNCTION, _OPAQUE):
            for _ in range(count):
                self.matrix()
        else:  # a sparse matrix has row indices and column starts before its values
            for _ in range({_CHAR: 1, _SPARSE: 3 + imaginary}.get(array_class, 1 + imaginary)):
                self.plain()
