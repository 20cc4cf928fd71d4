"""The one place that opens, decompresses and decodes a user's file."""

import codecs
import gzip
import zlib
from pathlib import Path

from instances.building import limits
from instances.errors import InputError

_CHUNK_BYTES = 1 << 24
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_ARCHIVES = {b"PK\x03\x04": "zip", b"BZh9": "bzip2", b"\xfd7zX": "xz", b"\x28\xb5\x2f\xfd": "zstd"}


def read_bytes(path: str | Path) -> bytes:
    """The file's content, decompressed if it is gzip, whatever its name."""
    chunks, size = [], 0
    try:
        limits.require_at_most(str(path), Path(path).stat().st_size, limits.MAX_FILE_BYTES, "bytes")
        with open(path, "rb") as file:
            head = file.peek(4)[:4]
            if head in _ARCHIVES:
                raise InputError(f"{path}: this is a {_ARCHIVES[head]} archive; unpack it first")
            stream = gzip.GzipFile(fileobj=file) if head.startswith(b"\x1f\x8b") else file
            while chunk := stream.read(_CHUNK_BYTES):
                size += len(chunk)
                limits.require_at_most(str(path), size, limits.MAX_FILE_BYTES, "unpacked bytes")
                chunks.append(chunk)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(
            f"{path}: the gzip data are cut off or damaged ({error}); copy the file again"
        ) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}; check the path") from None
    return b"".join(chunks)


def decode(content: bytes, source: str | Path) -> str:
    """Text with no byte-order mark and with `\\n` line ends."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and len(content) > 1 and content[:2].count(0) == 1:
        # UTF-16 with no mark: the first character is ASCII, so one of its two bytes is zero.
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(
                f"{source}: byte {error.start} is not valid {encoding.upper()}, so the file is "
                "cut off, damaged or not text; save it again as UTF-8"
            ) from None
        # A legacy code page. They all agree on ASCII, so numbers and keywords are safe.
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{source}: holds binary data where text is expected; check the file")
    # DOS tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: str | Path) -> str:
    """A text file's content, whatever its compression, encoding and line ends."""
    return decode(read_bytes(path), path)
