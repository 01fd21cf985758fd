"""Opens any supported recording."""

import importlib
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError, first_line
from bci_stream.core.files import check_readable
from bci_stream.recordings.bids import events_file, read_events
from bci_stream.recordings.recording import Recording
from bci_stream.recordings.table import ReadOptions, Table, assemble

_READERS = {
    **dict.fromkeys((".edf", ".bdf", ".gdf", ".vhdr", ".set", ".fif", ".gz"), "mne_files.read_mne"),
    **dict.fromkeys((".xdf", ".xdfz"), "xdf_reader.read_xdf"),
    **dict.fromkeys((".csv", ".tsv", ".txt"), "text_files.read_text_table"),
    ".npz": "epochs.read_epochs",
}
_HEADER_FILES = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
SUFFIXES = tuple(_READERS)


def read(
    path: str | PathLike[str],
    *,
    rate: float | None = None,
    unit: str | None = None,
    channels: Sequence[str] | None = None,
    encoding: str | None = None,
    stream: str | None = None,
) -> Recording:
    """Open a recording. The keywords supply what the file does not say; `stream` picks one of an XDF file."""
    return open_recording(Path(path), ReadOptions(rate, unit, channels, encoding, stream))


def open_recording(path: Path, options: ReadOptions) -> Recording:
    check_readable(path)
    if path.suffix.lower() in _HEADER_FILES:
        path = path.with_suffix(_HEADER_FILES[path.suffix.lower()])
        check_readable(path)
    if path.suffix.lower() not in _READERS:
        raise BciError(f"The format of {path} is unknown. Recordings end in {', '.join(SUFFIXES)}.")
    if not path.stat().st_size:
        raise BciError(f"{path} is empty. Record it again or choose another file.")
    module, function = _READERS[path.suffix.lower()].split(".")
    reader = getattr(importlib.import_module(f"bci_stream.recordings.{module}"), function)
    try:
        table: Table = reader(path, options)
        if options.markers and (events := events_file(path)):
            table.markers = read_events(events, options.encoding)
            table.notes.append(f"The markers of {path.name} come from {events.name}.")
            options = replace(options, markers=False)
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


def _damaged(path: Path, error: Exception) -> BciError:
    return BciError(f"Cannot read {path}: {first_line(error)}. Check that it is whole, or export it again.")
