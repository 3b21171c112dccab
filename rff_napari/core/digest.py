"""A short name for a value that changes whenever any part of the value does."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping, Set
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

LENGTH = 24  # hexadecimal digits


def digest(value: Any) -> str:
    """Of nested dataclasses, mappings, sets, sequences, arrays, numbers, text and None."""
    total = hashlib.sha256()
    for part in _parts(value):
        total.update(part)
    return total.hexdigest()[:LENGTH]


def _parts(value: Any) -> Iterator[bytes]:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        yield f"{value!a},".encode()
        return
    if isinstance(value, np.ndarray):
        numbers = value.astype("<f8")
        numbers[np.isnan(numbers)] = np.nan  # NaN has many bit patterns
        yield ascii(value.shape).encode() + numbers.tobytes()
        return
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, Mapping):
        value = [(key, value[key]) for key in sorted(value)]
    elif isinstance(value, Set):
        value = sorted(value)
    yield b"["
    for item in value:
        yield from _parts(item)
    yield b"]"
