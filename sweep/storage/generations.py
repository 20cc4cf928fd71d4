"""Laying out runs.parquet so that the footer of a recent version also fits the new file.

Given a path, pandas reads a Parquet file's footer, opens the path again, and reads the data at the
footer's offsets. If a commit falls in between, those offsets meet the new file. So the new file
keeps the data of recent versions where they were, and puts its own into a gap. Parquet allows such
unused bytes, and a reader that is overtaken gets the version whose footer it read.
"""

import math
import time
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

MAGIC = b"PAR1"
KEPT_SECONDS = 10.0  # a reader may take this long between its two openings
# Beyond two earlier versions, they are kept only up to this size, which bounds a commit's cost.
KEPT_VERSIONS, KEPT_BYTES = 2, 1 << 20


@dataclass
class _Generation:
    offset: int
    data: bytes
    replaced_at: float = math.inf


class Generations:
    """The recent versions of the Parquet file at `path`, newest first."""

    def __init__(self, path: Path) -> None:
        self._kept: list[_Generation] = []
        if path.exists():
            content = path.read_bytes()
            footer = pq.read_metadata(pa.BufferReader(content))
            groups = map(footer.row_group, range(footer.num_row_groups))
            chunks = [group.column(i) for group in groups for i in range(group.num_columns)]
            starts = [each.dictionary_page_offset or each.data_page_offset for each in chunks]
            spans = [
                (at, at + c.total_compressed_size) for at, c in zip(starts, chunks, strict=True)
            ]
            if spans := [span for span in spans if span[0]]:
                start, end = min(spans)[0], max(spans)[1]
                self._kept = [_Generation(start, content[start:end])]

    def next_file(self, table: pa.Table) -> bytes:
        """The content of a file that holds `table`."""
        self._forget_old()
        data, footer = _encode(table, len(MAGIC))
        offset = len(MAGIC)
        for old in sorted(self._kept, key=lambda each: each.offset):
            if offset + len(data) <= old.offset:
                break
            offset = max(offset, old.offset + len(old.data))
        if offset > len(MAGIC):
            data, footer = _encode(table, offset)
        self._kept.insert(0, _Generation(offset, data))
        content = bytearray(max(each.offset + len(each.data) for each in self._kept))
        content[: len(MAGIC)] = MAGIC
        for each in self._kept:
            content[each.offset : each.offset + len(each.data)] = each.data
        return bytes(content) + footer

    def _forget_old(self) -> None:
        now, size = time.monotonic(), 0
        for count, each in enumerate(self._kept):
            each.replaced_at, size = min(each.replaced_at, now), size + len(each.data)
            is_too_much = count >= KEPT_VERSIONS and size > KEPT_BYTES
            if is_too_much or now - each.replaced_at > KEPT_SECONDS:
                del self._kept[count:]
                break


def _encode(table: pa.Table, offset: int) -> tuple[bytes, bytes]:
    """The table's data, and a footer that expects them at `offset`."""
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(sink, table.schema) as writer:
        sink.write(bytes(offset - sink.tell()))
        writer.write_table(table)
    content = sink.getvalue().to_pybytes()
    end = len(content) - 8 - int.from_bytes(content[-8:-4], "little")
    return content[offset:end], content[end:]
