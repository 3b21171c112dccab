"""Reading rows straight from the pages of a damaged SQLite file.

SQLite itself reaches a row through the file's header and the inner pages of a tree, so one lost
page can hide all rows. Here each leaf page is read on its own, as https://sqlite.org/fileformat.html
lays it out. What is returned may be garbled, and must be checked.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

TABLE_LEAF = 13  # a page's first byte
INTEGER_SIZES = (0, 1, 2, 3, 4, 6, 8)  # bytes, by serial type
SERIAL_ZERO = 8  # the serial types of the constants 0 and 1 are this and the next
FIRST_SERIAL_STRING = 12  # from here on, even types are blobs and odd ones text


def leaf_rows(content: bytes, page_size: int) -> Iterator[tuple[int, list[Any]]]:
    """The row id and the values of every row that can be parsed, in whichever table."""
    for start in range(page_size, len(content), page_size):
        page = content[start : start + page_size]
        count = int.from_bytes(page[3:5]) if page[0] == TABLE_LEAF else 0
        for pointer in range(8, min(8 + 2 * count, page_size), 2):
            with suppress(IndexError, ValueError):
                cell = int.from_bytes(page[pointer : pointer + 2])
                size, cell = _varint(page, cell)
                row_id, cell = _varint(page, cell)
                yield row_id, _values(_payload(content, page_size, start + cell, size))


def _varint(content: bytes, place: int) -> tuple[int, int]:
    """A number of seven bits to the byte, and the place after it."""
    value = 0
    for end in range(place, place + 8):
        value = value << 7 | content[end] & 0x7F
        if content[end] < 0x80:
            return value, end + 1
    raise ValueError("a size or a row id is too large")


def _payload(content: bytes, page_size: int, place: int, size: int) -> bytes:
    """A row's bytes: its start in the cell, and the rest on a chain of overflow pages."""
    most, least = page_size - 35, (page_size - 12) * 32 // 255 - 23
    if size <= most:
        return content[place : place + size]
    if size > len(content):
        raise ValueError("a row is larger than the file")
    local = least + (size - least) % (page_size - 4)
    local = local if local <= most else least
    parts, link = [content[place : place + local]], place + local
    for _ in range(local, size, page_size - 4):
        link = (int.from_bytes(content[link : link + 4]) - 1) * page_size
        if not 0 < link < len(content):
            raise ValueError("an overflow page is missing")
        parts.append(content[link + 4 : link + page_size])
    return b"".join(parts)[:size]


def _values(record: bytes) -> list[Any]:
    """Of a record without floating-point columns."""
    header_end, place = _varint(record, 0)
    values, start = list[Any](), header_end
    while place < header_end:
        serial, place = _varint(record, place)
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
