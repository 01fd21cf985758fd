"""The words in which a file format is written down: each turns a value into JSON and arrays, and checks it on return.

A file never chooses code. It can only fill in what its schema names.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require

Arrays = dict[str, Array]
_LARGEST = 1e30


class Schema(Protocol):
    def pack(self, value: Any, name: str, arrays: Arrays) -> Any:
        """The value as JSON. Its arrays are put into `arrays`, under names that begin with `name`."""

    def unpack(self, stored: Any, arrays: Arrays) -> Any:
        """The value again. Raises `ValueError`, `TypeError` or `LookupError` if it is not valid."""


@dataclass(frozen=True)
class _Scalar:
    kind: type

    def pack(self, value: Any, name: str, arrays: Arrays) -> Any:
        return value.item() if isinstance(value, np.generic) else value

    def unpack(self, stored: Any, arrays: Arrays) -> Any:
        is_whole_number = self.kind is float and type(stored) is int
        require(type(stored) is self.kind or is_whole_number, "a setting has the wrong type")
        if self.kind is not str:
            require(math.isfinite(stored) and abs(stored) < _LARGEST, "a setting is NaN or infinite")
        return self.kind(stored)


class _Array:
    def pack(self, value: Any, name: str, arrays: Arrays) -> Any:
        arrays[name] = value
        return name

    def unpack(self, stored: Any, arrays: Arrays) -> Any:
        array = arrays[stored]
        require(array.dtype.kind in "if" and array.size, f"{stored} is empty or not numeric")
        array = array.astype(np.int64 if array.dtype.kind == "i" else float)
        require((np.abs(array) < _LARGEST).all(), f"{stored} holds NaN or infinite values")
        return array


TEXT = _Scalar(str)
NUMBER = _Scalar(float)
INTEGER = _Scalar(int)
FLAG = _Scalar(bool)
ARRAY = _Array()


class Word:
    """One of a fixed set of texts."""

    def __init__(self, *words: str) -> None:
        self._words = words

    def pack(self, value: Any, name: str, arrays: Arrays) -> Any:
        return value

    def unpack(self, stored: Any, arrays: Arrays) -> Any:
        require(stored in self._words, "a setting is unknown")
        return stored


@dataclass(frozen=True)
class Maybe:
    """A value, or null."""

    schema: Schema

    def pack(self, value: Any, name: str, arrays: Arrays) -> Any:
        return None if value is None else self.schema.pack(value, name, arrays)

    def unpack(self, stored: Any, arrays: Arrays) -> Any:
        return None if stored is None else self.schema.unpack(stored, arrays)


@dataclass(frozen=True)
class Items:
    """A tuple, stored as a list."""

    schema: Schema
    length: int | None = None

    def pack(self, value: Any, name: str, arrays: Arrays) -> Any:
        return [self.schema.pack(item, f"{name}.{index}", arrays) for index, item in enumerate(value)]

    def unpack(self, stored: Any, arrays: Arrays) -> Any:
        require(isinstance(stored, list), "a list is missing")
        require(self.length in (None, len(stored)), "a list has the wrong length")
        return tuple(self.schema.unpack(item, arrays) for item in stored)


class _TextMap:
    def pack(self, value: Any, name: str, arrays: Arrays) -> Any:
        return dict(value)

    def unpack(self, stored: Any, arrays: Arrays) -> Any:
        return {key: TEXT.unpack(item, arrays) for key, item in stored.items()}


TEXTS = Items(TEXT)
TEXT_MAP = _TextMap()
SPAN = Items(NUMBER, length=2)


@dataclass(frozen=True)
class Attribute:
    """For a key whose attribute has another name. Stored keys never change, but the code's names may."""

    name: str
    schema: Schema


Keys = dict[str, Schema | Attribute]


class Record:
    """A JSON object with exactly these keys. Each is an attribute of the value, and a keyword of `build`."""

    def __init__(self, build: Callable[..., Any], /, **keys: Schema | Attribute) -> None:
        self.build = build
        self.keys = keys
        self._attributes = {
            key: own if isinstance(own, Attribute) else Attribute(key, own) for key, own in keys.items()
        }

    def pack(self, value: Any, name: str, arrays: Arrays) -> Any:
        return {
            key: attribute.schema.pack(getattr(value, attribute.name), f"{name}.{key}", arrays)
            for key, attribute in self._attributes.items()
        }

    def unpack(self, stored: Any, arrays: Arrays) -> Any:
        values = {own.name: own.schema.unpack(stored[key], arrays) for key, own in self._attributes.items()}
        return self.build(**values)


class OneOf:
    """One of several records, told apart by the tag under the key `type`."""

    def __init__(self, **records: Record) -> None:
        self.records = records

    def pack(self, value: Any, name: str, arrays: Arrays) -> Any:
        for tag, record in self.records.items():
            if record.build is type(value):
                return {"type": tag, **record.pack(value, name, arrays)}
        raise TypeError(f"The newest format has no Record for the {type(value).__name__} at {name}. Add a version.")

    def unpack(self, stored: Any, arrays: Arrays) -> Any:
        require(stored["type"] in self.records, "it has a part of an unknown type")
        return self.records[stored["type"]].unpack(stored, arrays)
