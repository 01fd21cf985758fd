"""Archives of plain arrays, opened without pickle and within a size limit."""

import contextlib
import io
import math
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError, first_line, require
from bci_stream.core.files import check_readable, write_atomically
from bci_stream.core.limits import check_size

MAX_MEMBERS = 256


class _Pickled(ValueError):
    def __str__(self) -> str:
        return "it holds pickled objects, which could run code"


def member_names(path: Path) -> set[str]:
    """The arrays in an archive; none if it is not one."""
    try:
        with zipfile.ZipFile(path) as archive:
            return {name.removesuffix(".npy") for name in archive.namelist()}
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return set()


def read_arrays(path: Path, what: str, remedy: str, limit_bytes: int, skip_objects: bool = False) -> dict[str, Array]:
    """Pickled objects could run code. They are refused or, with `skip_objects`, left out."""
    check_readable(path)
    arrays = {}
    with _explained(path, what, remedy), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        require(len(members) <= MAX_MEMBERS, "it has too many parts")
        check_size(f"Unpacked, {path}", sum(member.file_size for member in members), limit_bytes)
        for member in members:
            with archive.open(member) as file, contextlib.suppress(*[_Pickled] * skip_objects):
                arrays[member.filename.removesuffix(".npy")] = _read(file, member.file_size)
        if members and not arrays:
            raise _Pickled
    return arrays


def read_array(path: Path, remedy: str) -> Array:
    """Of a .npy file."""
    with _explained(path, "an array", remedy), path.open("rb") as file:
        return _read(file, path.stat().st_size)


@contextlib.contextmanager
def _explained(path: Path, what: str, remedy: str) -> Iterator[None]:
    try:
        yield
    except BciError:
        raise
    except zipfile.BadZipFile as error:
        raise BciError(f"{path} is not {what}: it is cut short, damaged or of another format. {remedy}") from error
    except Exception as error:  # zipfile, zlib and numpy each have errors of their own for damaged bytes
        raise BciError(f"{path} is not {what}: {first_line(error)}. {remedy}") from error


def _read(file: IO[bytes], size: int) -> Array:
    version = np.lib.format.read_magic(file)
    read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise _Pickled
    require(dtype.kind in "biufUS" and dtype.itemsize, "it holds arrays of an unknown type")
    require(math.prod(shape) * dtype.itemsize <= size, "an array claims more data than it holds")
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def write_arrays(path: Path, arrays: Mapping[str, Array]) -> None:
    content = io.BytesIO()
    np.savez_compressed(content, **arrays)  # type: ignore[arg-type]
    write_atomically(path, content.getvalue())
