"""A short hash of a nested value, which changes whenever any part of the value does."""

import hashlib
from collections.abc import Iterator, Mapping, Set
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

LENGTH = 24  # hexadecimal digits


def digest(value: Any) -> str:
    """Return a hash of `value` as `LENGTH` hexadecimal digits.

    The value may nest dataclasses, mappings, sets, sequences, arrays, numbers, text and None. A
    dataclass is hashed with its field names, so renaming a field changes the hash.
    """
    hasher = hashlib.sha256()
    for chunk in _serialize(value):
        hasher.update(chunk)
    return hasher.hexdigest()[:LENGTH]


def _serialize(value: Any) -> Iterator[bytes]:
    """Yield the bytes of a canonical form of `value`, which is the same on every machine."""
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
        yield from _serialize(item)
    yield b"]"
