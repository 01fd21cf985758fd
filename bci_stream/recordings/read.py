"""Opens any supported recording."""

import importlib
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError, first_line
from bci_stream.core.files import check_readable
from bci_stream.recordings.bids import apply_sidecars
from bci_stream.recordings.recording import Recording
from bci_stream.recordings.table import ReadOptions, Table, assemble

_READERS = {
    **dict.fromkeys((".edf", ".bdf", ".gdf", ".vhdr", ".set", ".fif", ".gz"), "mne_files.read_mne"),
    **dict.fromkeys((".cnt", ".mff", ".eeg"), "mne_files.read_mne"),
    **dict.fromkeys((".xdf", ".xdfz"), "xdf_reader.read_xdf"),
    **dict.fromkeys((".csv", ".tsv", ".txt", ".easy"), "text_files.read_text_table"),
    ".dat": "bci2000.read_bci2000",
    ".npz": "epochs.read_epochs",
}
_MAIN_FILES = {".vmrk": ".vhdr", ".fdt": ".set", ".info": ".easy"}
_NIHON_KOHDEN = (b"EEG-", b"QI-", b"DAE-")
SUFFIXES = tuple(_READERS)


def read(
    path: str | PathLike[str],
    *,
    rate: float | None = None,
    unit: str | None = None,
    channels: Sequence[str] | None = None,
    encoding: str | None = None,
    stream: str | None = None,
    device: str | None = None,
) -> Recording:
    """Open a recording. The keywords supply what the file does not say.

    `stream` picks one of an XDF file, and `device` names a device profile.
    """
    options = ReadOptions(channels, unit, device, rate=rate, encoding=encoding, stream=stream)
    return open_recording(Path(path), options)


def open_recording(path: Path, options: ReadOptions) -> Recording:
    path = _main_file(path)
    if path.suffix.lower() not in _READERS:
        raise BciError(f"The format of {path} is unknown. Recordings end in {', '.join(SUFFIXES)}.")
    if path.is_file() and not path.stat().st_size:
        raise BciError(f"{path} is empty. Record it again or choose another file.")
    module, function = _READERS[path.suffix.lower()].split(".")
    reader = getattr(importlib.import_module(f"bci_stream.recordings.{module}"), function)
    try:
        table: Table = reader(path, options)
        apply_sidecars(path, table, options)
        recording = assemble(path.name, table, options)
    except BciError:
        raise
    except Exception as error:  # the libraries raise anything at all for damaged files
        raise _damaged(path, error) from error

    def fetch(start: int, stop: int) -> Array:
        try:
            return recording._fetch(start, stop)
        except Exception as error:
            raise _damaged(path, error) from error

    return replace(recording, _fetch=fetch)


def _main_file(path: Path) -> Path:
    """Several formats are sets of files, and the user may name any of them. An EGI recording is a folder."""
    if path.suffix.lower() == ".mff" and path.is_dir():
        return path
    check_readable(path)
    suffix = path.suffix.lower()
    if path.parent.suffix.lower() == ".mff" and suffix not in _READERS:
        return path.parent
    if suffix in (".eeg", ".dat") and path.with_suffix(".vhdr").is_file():
        return path.with_suffix(".vhdr")
    if suffix in _MAIN_FILES or (suffix == ".eeg" and not _is_nihon_kohden(path)):
        path = path.with_suffix(_MAIN_FILES.get(suffix, ".vhdr"))
        check_readable(path)
    return path


def _is_nihon_kohden(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4).startswith(_NIHON_KOHDEN)
    except OSError as error:
        raise _damaged(path, error) from error


def _damaged(path: Path, error: Exception) -> BciError:
    return BciError(f"Cannot read {path}: {first_line(error)}. Check that it is whole, or export it again.")
