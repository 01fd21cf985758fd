"""Stores frozen dataclasses as an .npz of arrays plus JSON, and checks every value on the way back.

Field names and class names are therefore part of the file format: renaming one needs a new version and a migration.
"""

import dataclasses
import json
import math
import types
import typing
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError, first_line, require
from bci_stream.core.files import check_output
from bci_stream.core.limits import MAX_MODEL_BYTES, check_size
from bci_stream.core.npz import member_names, read_arrays, write_arrays

T = TypeVar("T")
_LARGEST = 1e30


def save(path: Path, value: object, kind: str, version: int) -> None:
    """Write atomically, and only what `load` would accept."""
    arrays: dict[str, Array] = {}
    try:
        text = json.dumps({"format": f"bci-stream {kind}", "version": version, kind: _pack(value, kind, arrays)})
        _unpack(type(value), json.loads(text)[kind], arrays)
    except ValueError as error:
        raise BciError(f"The {kind} is not valid ({error}) and was not saved. Check the recordings.") from error
    arrays["metadata"] = np.frombuffer(text.encode(), np.uint8)
    check_size(f"The {kind}", sum(array.nbytes for array in arrays.values()), MAX_MODEL_BYTES)
    write_arrays(path, arrays)


def load(path: Path, cls: type[T], kind: str, version: int) -> T:
    remedy = f"Make one with 'bci-stream {'train' if kind == 'model' else kind}'."
    arrays = read_arrays(path, f"a {kind}", remedy, MAX_MODEL_BYTES)
    try:
        require("metadata" in arrays, "it has no metadata")
        metadata = json.loads(arrays["metadata"].tobytes())
        require(metadata["format"] == f"bci-stream {kind}", f"its format is {metadata['format']!r:.40}")
        require(type(metadata["version"]) is int and metadata["version"] > 0, "its version is unknown")
        if metadata["version"] > version:
            raise BciError(f"{path} was made by a newer bci-stream (format {metadata['version']}). Upgrade to open it.")
        return _unpack(cls, metadata[kind], arrays)
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError) as error:
        problem = f"{error} is missing" if isinstance(error, KeyError) else first_line(error)
        raise BciError(f"{path} is not a valid {kind}: {problem}. {remedy}") from error


def kind_of(path: Path) -> str | None:
    """`model` or `prior` if the file presents itself as one of ours, without validating it."""
    names = member_names(path)
    return None if "metadata" not in names else "prior" if "prior.phases" in names else "model"


def check_replaceable(path: Path, kind: str) -> None:
    """An older file of the same kind may be replaced. Nothing else may, least of all a recording."""
    check_output(path, ())
    if path.is_file() and path.stat().st_size and kind_of(path) != kind:
        raise BciError(f"{path} exists and is not a {kind}, so it will not be replaced. Choose another name.")


def _pack(value: Any, name: str, arrays: dict[str, Array]) -> Any:
    if isinstance(value, np.ndarray):
        arrays[name] = value
        return name
    if dataclasses.is_dataclass(value):
        fields = {f.name: _pack(getattr(value, f.name), f"{name}.{f.name}", arrays) for f in dataclasses.fields(value)}
        return {"type": type(value).__name__, **fields}
    if isinstance(value, tuple):
        return [_pack(item, f"{name}.{index}", arrays) for index, item in enumerate(value)]
    return value.item() if isinstance(value, np.generic) else value


def _unpack(hint: Any, stored: Any, arrays: dict[str, Array]) -> Any:
    """Build only the types that the annotations name; the file never chooses code."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is np.ndarray:
        array = arrays[stored]
        require(array.dtype.kind in "if" and array.size, f"{stored} is empty or not numeric")
        array = array.astype(np.int64 if array.dtype.kind == "i" else float)
        require((np.abs(array) < _LARGEST).all(), f"{stored} holds NaN or infinite values")
        return array
    if origin in (types.UnionType, typing.Union):
        if stored is None and type(None) in arguments:
            return None
        options = [option for option in arguments if option is not type(None)]
        chosen = options if len(options) == 1 else [option for option in options if option.__name__ == stored["type"]]
        require(chosen, "it has a part of an unknown type")
        return _unpack(chosen[0], stored, arrays)
    if origin is tuple:
        require(isinstance(stored, list), "a list is missing")
        hints = [arguments[0]] * len(stored) if arguments[-1] is Ellipsis else arguments
        return tuple(_unpack(*pair, arrays) for pair in zip(hints, stored, strict=True))
    if origin is dict:
        return {name: _unpack(arguments[1], item, arrays) for name, item in stored.items()}
    if origin is Literal:
        require(stored in arguments, "a setting is unknown")
        return stored
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return hint(**{name: _unpack(h, stored[name], arrays) for name, h in typing.get_type_hints(hint).items()})
    require(type(stored) is hint or (hint is float and type(stored) is int), "a setting has the wrong type")
    require(hint is str or (math.isfinite(stored) and abs(stored) < _LARGEST), "a setting is NaN or infinite")
    return hint(stored)
