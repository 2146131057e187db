"""Checks the counts in a Parquet file (parquet.thrift, in Thrift's compact protocol) before Polars reads it.

Polars reserves memory by them. If that fails it ends the process, with no exception to catch.
"""

import os
from typing import Any, BinaryIO

MAX_PAGE_BYTES = 1 << 30
"""Unpacked. Writers aim at a megabyte."""

_MAX_DEPTH = 16
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)
# The numbers of fields, in FileMetaData, RowGroup, ColumnChunk, ColumnMetaData and PageHeader.
_FILE_ROWS, _GROUPS = 3, 4
_CHUNKS, _GROUP_ROWS = 1, 3
_COLUMN = 3
_VALUES, _CHUNK_BYTES, _FIRST_DATA, _FIRST_DICTIONARY = 5, 7, 9, 11
_UNPACKED_BYTES, _PAGE_BYTES, _DATA, _DICTIONARY, _DATA_V2 = 2, 3, 5, 7, 8
_PAGE_VALUES = 1

_Struct = dict[int, Any]


def has_sound_counts(file: BinaryIO) -> bool:
    """Whether the footer and every page's header can be read, and their rows, values and bytes add up."""
    try:
        size = file.seek(-8, os.SEEK_END)
        file.seek(size - int.from_bytes(file.read(4), "little"))
        footer = _struct(file, 0)
        rows = [group[_GROUP_ROWS] for group in footer[_GROUPS]]
        columns = (chunk[_COLUMN] for group in footer[_GROUPS] for chunk in group[_CHUNKS])
        is_whole = min(rows, default=0) >= 0 and sum(rows) == footer[_FILE_ROWS]
        return is_whole and all(_pages_add_up(file, column, size) for column in columns)
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, OSError):
        return False


def _pages_add_up(file: BinaryIO, column: _Struct, size: int) -> bool:
    place, values = column.get(_FIRST_DICTIONARY) or column[_FIRST_DATA], column[_VALUES]
    end = place + column[_CHUNK_BYTES]
    if not 0 <= place <= end <= size:
        return False
    while values > 0 and place < end:
        file.seek(place)
        page = _struct(file, 0)
        counts = {kind: page[kind][_PAGE_VALUES] for kind in (_DATA, _DICTIONARY, _DATA_V2) if kind in page}
        if min(page[_PAGE_BYTES], *counts.values()) < 0:
            return False
        if not counts.pop(_DICTIONARY, 0) // 8 <= page[_UNPACKED_BYTES] <= MAX_PAGE_BYTES:
            return False
        place, values = file.tell() + page[_PAGE_BYTES], values - sum(counts.values())
    return bool(values == 0)


def _struct(file: BinaryIO, depth: int) -> _Struct:
    fields, number = {}, 0
    while head := file.read(1)[0]:
        number = number + (head >> 4) if head >> 4 else _signed(file)
        fields[number] = None if head & 15 in (_TRUE, _FALSE) else _value(file, head & 15, depth + 1)
    return fields


def _value(file: BinaryIO, kind: int, depth: int) -> object:
    """None for what holds no count."""
    if depth > _MAX_DEPTH or not _TRUE <= kind <= _STRUCT or kind == _MAP:
        raise ValueError(kind)
    if kind in (_I16, _I32, _I64):
        return _signed(file)
    if kind == _STRUCT:
        return _struct(file, depth)
    if kind in (_LIST, _SET):
        count, item = divmod(file.read(1)[0], 16)
        return [_value(file, item, depth + 1) for _ in range(_unsigned(file) if count == 15 else count)]
    file.seek((_unsigned(file) if kind == _BINARY else 8 if kind == _DOUBLE else 1) - 1, os.SEEK_CUR)
    if not file.read(1):
        raise ValueError(kind)
    return None


def _signed(file: BinaryIO) -> int:
    zigzag = _unsigned(file)
    return (zigzag >> 1) ^ -(zigzag & 1)


def _unsigned(file: BinaryIO) -> int:
    value = 0
    for shift in range(0, 70, 7):
        byte = file.read(1)[0]
        value |= (byte & 127) << shift
        if byte < 128:
            return value
    raise ValueError(value)
