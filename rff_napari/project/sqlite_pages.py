"""Reading rows straight from the pages of a damaged SQLite file.

SQLite itself reaches a row through the file's header and the inner pages of a tree, so one lost
page can hide all rows. Here each leaf page is read on its own, as https://sqlite.org/fileformat.html
lays it out. What is returned may be garbled, and must be checked.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

TABLE_LEAF = 13  # the first byte of a page that holds a table's rows
LEAF_HEADER_SIZE = 8  # bytes; the header is followed by a two-byte pointer to each cell
LINK_SIZE = 4  # bytes of the page number that links to the next overflow page
INTEGER_SIZES = (0, 1, 2, 3, 4, 6, 8)  # bytes, by serial type
SERIAL_ZERO = 8  # the serial types of the constants 0 and 1 are this and the next
FIRST_SERIAL_STRING = 12  # from here on, even types are blobs and odd ones text


def leaf_rows(content: bytes, page_size: int) -> Iterator[tuple[int, list[Any]]]:
    """Yield the row id and the values of every row that can be parsed, from all tables."""
    for start in range(page_size, len(content), page_size):
        page = content[start : start + page_size]
        if page[0] != TABLE_LEAF:
            continue
        cell_count = int.from_bytes(page[3:5])
        pointers_end = min(LEAF_HEADER_SIZE + 2 * cell_count, page_size)
        for pointer in range(LEAF_HEADER_SIZE, pointers_end, 2):
            with suppress(IndexError, ValueError):
                cell = int.from_bytes(page[pointer : pointer + 2])
                size, cell = _read_varint(page, cell)
                row_id, cell = _read_varint(page, cell)
                yield row_id, _decode_record(_read_payload(content, page_size, start + cell, size))


def _read_varint(content: bytes, offset: int) -> tuple[int, int]:
    """Decode a variable-length integer (seven bits a byte); return it and the offset after it."""
    value = 0
    for end in range(offset, offset + 8):
        value = value << 7 | content[end] & 0x7F
        if content[end] < 0x80:
            return value, end + 1
    raise ValueError("a size or a row id is too large")


def _read_payload(content: bytes, page_size: int, offset: int, size: int) -> bytes:
    """Return a row's `size` bytes: those in the cell at `offset`, and those on overflow pages."""
    # How much of a row stays in its cell is prescribed by SQLite's file format.
    max_local = page_size - 35
    min_local = (page_size - 12) * 32 // 255 - 23
    if size <= max_local:
        return content[offset : offset + size]
    if size > len(content):
        raise ValueError("a row is larger than the file")
    overflow_capacity = page_size - LINK_SIZE
    local_size = min_local + (size - min_local) % overflow_capacity
    if local_size > max_local:
        local_size = min_local
    parts = [content[offset : offset + local_size]]
    link = offset + local_size
    for _ in range(local_size, size, overflow_capacity):
        page_number = int.from_bytes(content[link : link + LINK_SIZE])
        link = (page_number - 1) * page_size  # an overflow page starts with the next link
        if not 0 < link < len(content):
            raise ValueError("an overflow page is missing")
        parts.append(content[link + LINK_SIZE : link + page_size])
    return b"".join(parts)[:size]


def _decode_record(record: bytes) -> list[Any]:
    """Decode the values of a record, which must have no floating-point columns."""
    header_end, offset = _read_varint(record, 0)
    values: list[Any] = []
    start = header_end
    while offset < header_end:
        serial, offset = _read_varint(record, offset)
        if serial >= FIRST_SERIAL_STRING:
            raw = record[start : start + (serial - FIRST_SERIAL_STRING) // 2]
            values.append(raw.decode() if serial % 2 else raw)
        elif serial >= SERIAL_ZERO:
            raw = b""
            values.append(serial - SERIAL_ZERO)
        else:
            raw = record[start : start + INTEGER_SIZES[serial]]
            values.append(int.from_bytes(raw, signed=True) if serial else None)
        start += len(raw)
    return values
