"""The variables of a file, under dotted names such as `data.X`."""

import re
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError, listing
from bci_stream.core.files import check_readable
from bci_stream.core.limits import MAX_LOADED_BYTES, check_size
from bci_stream.core.npz import read_array, read_arrays
from bci_stream.sources.triggers import code_name

Struct = dict[str, Any]
_HISTORIES = ("cfg", "previous", "hdr")
"""FieldTrip's records of how the data were made, which can be vast."""
_PICKLE_REMEDY = "Save it with numpy.save or numpy.savez, as arrays of numbers or of text."


class Unsettled(BciError):
    """The file has more than one reading, or lacks something that the user can supply."""


def load(path: Path) -> Struct:
    """As they are nested."""
    check_readable(path)
    check_size(path.name, path.stat().st_size, MAX_LOADED_BYTES)
    if path.suffix.lower() == ".npy":
        return {path.stem: read_array(path, _PICKLE_REMEDY)}
    if path.suffix.lower() == ".npz":
        return read_arrays(path, "a file of arrays", _PICKLE_REMEDY, MAX_LOADED_BYTES, skip_objects=True)
    from pymatreader import read_mat

    with path.open("rb") as file:
        if not file.read(6).startswith((b"MATLAB", b"\x89HDF", b"\0")):
            raise BciError(f"{path} is not a MATLAB file of version 5 to 7.3. Save it again with save -v7.")
    with warnings.catch_warnings(action="ignore"):
        stored = read_mat(path, ignore_fields=["#subsystem#", "previous"])
    return {name: value for name, value in stored.items() if not name.startswith("__")}


def structs(stored: Any, name: str = "") -> Iterator[tuple[str, Struct]]:
    """Each struct, the outermost first. The cells of a cell array count from 1, as in MATLAB."""
    if isinstance(stored, dict):
        yield name, stored
        for field, value in stored.items():
            if field not in _HISTORIES:
                yield from structs(value, f"{name}.{field}".lstrip("."))
    elif isinstance(stored, list):
        for number, cell in enumerate(stored, 1):
            yield from structs(cell, f"{name}.{number}")


def flattened(stored: Struct) -> dict[str, Array]:
    """Whatever is numbers or text. Cells of one shape become one array, with the cells along its first axis."""
    variables = {}
    for prefix, struct in structs(stored):
        for field, value in struct.items():
            name = f"{prefix}.{field}".lstrip(".")
            if (array := as_array(value)) is not None:
                variables[name] = array
            elif isinstance(value, list):
                cells = {f"{name}.{number}": as_array(cell) for number, cell in enumerate(value, 1)}
                variables |= {own: cell for own, cell in cells.items() if cell is not None and cell.ndim > 1}
    return variables


def as_array(value: Any) -> Array | None:
    try:
        array = np.asarray(value)
    except ValueError:  # cells of several shapes
        return None
    if array.dtype.kind == "S":
        array = np.char.decode(array, "latin-1")
    return array.squeeze() if array.size and array.dtype.kind in "biufU" else None


def last_name(name: str) -> str:
    """For comparing: `nfo.Sample_Rate` is `samplerate`."""
    return re.sub(r"[^a-z0-9]", "", name.rsplit(".", 1)[-1].lower())


def called(variables: Mapping[str, Array], pattern: str) -> dict[str, Array]:
    return {name: value for name, value in variables.items() if re.fullmatch(pattern, last_name(name))}


def texts(values: Any) -> list[str]:
    """Labels or names, whether they are stored as numbers or as text."""
    return [own.strip() if isinstance(own, str) else code_name(own) for own in np.ravel(values).tolist()]


def shape_in_words(value: Array) -> str:
    return " × ".join(map(str, value.shape)) or "one value"


def inventory(variables: Mapping[str, Array]) -> str:
    largest_first = sorted(variables, key=lambda name: -variables[name].size)
    return listing(f"{name} ({shape_in_words(variables[name])})" for name in largest_first)
