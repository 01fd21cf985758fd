"""Writing files without losing any, and finding the files that ship with the package."""

import csv
import io
import itertools
import os
import time
import uuid
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from bci_stream.core.errors import BciError, first_line


def bundled(folder: str, name: str) -> Path:
    """A file of `models` or `replay_data`: beside the package in a checkout, inside it in a wheel."""
    package = Path(__file__).resolve().parent.parent
    if (package / folder).is_dir():
        return package / folder / name
    return package.parent / folder / name


def check_readable(path: Path) -> None:
    if path.is_dir():
        raise BciError(f"{path} is a folder. Name a file inside it.")
    if not path.is_file():
        raise BciError(f"{path} does not exist. Check the name and the folder.")


def check_output(path: Path, suffixes: Sequence[str], inputs: Iterable[Path] = (), overwrite: bool = True) -> None:
    """Refuse before any long work starts, and never let an output replace an input. No `suffixes` allows any."""
    if path.is_dir() or not path.parent.is_dir():
        raise BciError(f"Cannot write {path}. Name a file in a folder that exists.")
    if any(path.resolve() == other.resolve() for other in inputs):
        raise BciError(f"{path} is also an input. Choose another name for the output.")
    if path.exists() and not overwrite:
        raise BciError(f"{path} exists, and recordings are never overwritten. Choose another name.")
    if suffixes and path.suffix.lower() not in suffixes:
        raise BciError(f"Cannot write {path}. Give it a name that ends in {' or '.join(suffixes)}.")


def new_file_name(folder: Path, stem: str, suffix: str) -> Path:
    """A name with the date and time that no file has yet."""
    base = f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}"
    path = folder / f"{base}{suffix}"
    copies = itertools.count(2)
    while path.exists():
        path = folder / f"{base}-{next(copies)}{suffix}"
    return path


def write_atomically(path: Path, content: bytes) -> None:
    """Leave either the whole new file or the old one."""
    partial = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise BciError(f"Cannot write {path}: {first_line(error)}. Choose another place.") from error
    finally:
        if partial.exists():
            partial.unlink()


def csv_bytes(rows: Sequence[Mapping[str, object]]) -> bytes:
    """A table in which no user's text can act as a spreadsheet formula."""

    def inert(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value

    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)))
    writer.writeheader()
    writer.writerows({key: inert(value) for key, value in row.items()} for row in rows)
    return text.getvalue().encode("utf-8")
