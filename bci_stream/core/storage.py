"""Models and priors on disk: an .npz of plain arrays, with JSON in the array `metadata`."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bci_stream.core.errors import BciError, first_line, require
from bci_stream.core.files import check_output
from bci_stream.core.limits import MAX_MODEL_BYTES, check_size
from bci_stream.core.npz import member_names, read_arrays, write_arrays
from bci_stream.core.schema import Arrays, Schema


@dataclass(frozen=True)
class FileFormat:
    kind: str
    """`model` or `prior`."""
    remedy: str
    versions: Mapping[int, Schema]
    """Every released version is read, and migrated by its schema. The highest is written."""
    build: Callable[[Any], Any] = lambda unpacked: unpacked
    """Makes the object from what a schema has unpacked, and checks it."""

    def save(self, path: Path, value: object) -> None:
        """Write atomically, and only what `load` would accept."""
        version = max(self.versions)
        schema = self.versions[version]
        arrays: Arrays = {}
        try:
            packed = schema.pack(value, self.kind, arrays)
            text = json.dumps({"format": f"bci-stream {self.kind}", "version": version, self.kind: packed})
            self.build(schema.unpack(json.loads(text)[self.kind], arrays))
        except ValueError as error:
            raise BciError(
                f"The {self.kind} is not valid ({error}) and was not saved. Check the recordings."
            ) from error
        arrays["metadata"] = np.frombuffer(text.encode(), np.uint8)
        check_size(f"The {self.kind}", sum(array.nbytes for array in arrays.values()), MAX_MODEL_BYTES)
        write_arrays(path, arrays)

    def load(self, path: Path) -> Any:
        arrays = read_arrays(path, f"a {self.kind}", self.remedy, MAX_MODEL_BYTES)
        try:
            require("metadata" in arrays, "it has no metadata")
            metadata = json.loads(arrays["metadata"].tobytes())
            require(metadata["format"] == f"bci-stream {self.kind}", f"its format is {metadata['format']!r:.40}")
            version = metadata["version"]
            require(type(version) is int and version > 0, "its version is unknown")
            if version > max(self.versions):
                raise BciError(f"{path} was made by a newer bci-stream (format {version}). Upgrade to open it.")
            return self.build(self.versions[version].unpack(metadata[self.kind], arrays))
        except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError) as error:
            problem = f"{error} is missing" if isinstance(error, KeyError) else first_line(error)
            raise BciError(f"{path} is not a valid {self.kind}: {problem}. {self.remedy}") from error


def kind_of(path: Path) -> str | None:
    """`model` or `prior` if the file presents itself as one of ours, without validating it."""
    names = member_names(path)
    if "metadata" not in names:
        return None
    return "prior" if "prior.phases" in names else "model"


def check_replaceable(path: Path, kind: str) -> None:
    """An older file of the same kind may be replaced. Nothing else may, least of all a recording."""
    check_output(path, ())
    if path.is_file() and path.stat().st_size and kind_of(path) != kind:
        raise BciError(f"{path} exists and is not a {kind}, so it will not be replaced. Choose another name.")
