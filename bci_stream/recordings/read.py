"""Opens any supported recording."""

import importlib
import struct
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError, first_line, root_cause
from bci_stream.core.files import check_readable
from bci_stream.recordings.bids import apply_sidecars
from bci_stream.recordings.public.moabb_names import is_moabb, moabb_name, title_of
from bci_stream.recordings.recording import Recording, assemble, end_to_end
from bci_stream.recordings.table import ARRAY_SUFFIXES, ArrayHints, ReadOptions, Table

_READERS = {
    **dict.fromkeys((".edf", ".bdf", ".gdf", ".vhdr", ".ahdr", ".set", ".fif", ".gz"), "vendors.mne_files.read_mne"),
    **dict.fromkeys((".cnt", ".mff", ".eeg", ".cdt", ".nedf"), "vendors.mne_files.read_mne"),
    **dict.fromkeys((".xdf", ".xdfz"), "xdf.reader.read_xdf"),
    **dict.fromkeys((".csv", ".tsv", ".txt", ".easy"), "text.reader.read_text_table"),
    ".dat": "vendors.bci2000.read_bci2000",
    **dict.fromkeys(ARRAY_SUFFIXES, "arrays.reader.read_array_file"),
}
_MAIN_FILES = {
    **dict.fromkeys((".vmrk", ".amrk"), (".vhdr", ".ahdr")),
    ".fdt": (".set",),
    ".info": (".easy",),
    **dict.fromkeys((".seg", ".evt"), (".cnt",)),
    **dict.fromkeys((".dap", ".rs3"), (".dat",)),
    **dict.fromkeys((".dpa", ".dpo", ".cef", ".ceo"), (".cdt", ".dat")),
}
"""For the ending of a file that only accompanies a recording, those that the recording itself may have."""
_NIHON_KOHDEN = (b"EEG-", b"QI-", b"DAE-")
_SAYS_NOTHING = (LookupError, AssertionError, AttributeError, TypeError, NameError, ArithmeticError, struct.error)
"""Errors whose text is about a library's own code."""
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
    data: str | None = None,
    labels: str | PathLike[str] | None = None,
    axes: str | None = None,
    cue_at: float | None = None,
) -> Recording:
    """Open a file, or `moabb:DATASET/SUBJECT` with its runs end to end. The keywords supply what the file does not say.

    `stream` picks one of an XDF file, and `device` names a device profile. The last four are for MATLAB's and
    NumPy's files, and mean what the flags of those names do.
    """
    hints = ArrayHints(data, None if labels is None else str(labels), axes, cue_at)
    options = ReadOptions(channels, unit, device, rate, encoding=encoding, stream=stream, arrays=hints)
    return open_recording(Path(path), options)


def open_runs(path: Path, options: ReadOptions) -> list[Recording]:
    """A file is one run. A subject of a public data set has several."""
    if not is_moabb(path):
        return [_open_file(path, options)]
    from bci_stream.recordings.public.moabb_sets import read_runs

    return read_runs(moabb_name(path), options)


def open_recording(path: Path, options: ReadOptions) -> Recording:
    runs = open_runs(path, options)
    return runs[0] if len(runs) == 1 else end_to_end(title_of(path), runs)


def _open_file(path: Path, options: ReadOptions) -> Recording:
    path = _main_file(path)
    if path.suffix.lower() not in _READERS:
        raise BciError(f"The format of {path} is unknown. Recordings end in {', '.join(SUFFIXES)}.")
    if path.is_file() and not path.stat().st_size:
        raise BciError(f"{path} is empty. Record it again or choose another file.")
    module, function = _reader_of(path).rsplit(".", 1)
    reader = getattr(importlib.import_module(f"bci_stream.recordings.{module}"), function)
    try:
        table: Table = reader(path, options)
        if options.arrays != ArrayHints() and path.suffix.lower() not in ARRAY_SUFFIXES:
            table.notes.append(f"--data, --labels, --axes and --cue-at are for files of arrays, not {path.name}.")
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


def _reader_of(path: Path) -> str:
    if path.name.lower().endswith(".xdf.gz"):
        return _READERS[".xdf"]
    if path.suffix.lower() == ".dat" and path.with_suffix(".dap").is_file():
        return _READERS[".cdt"]
    return _READERS[path.suffix.lower()]


def _main_file(path: Path) -> Path:
    """Several formats are sets of files, and the user may name any of them. An EGI recording is a folder."""
    if path.suffix.lower() == ".mff" and path.is_dir():
        return path
    check_readable(path)
    suffix = path.suffix.lower()
    if path.parent.suffix.lower() == ".mff" and suffix not in _READERS:
        return path.parent
    if suffix in (".eeg", ".dat") and (header := _namesake(path, _MAIN_FILES[".vmrk"])).is_file():
        return header
    if suffix in _MAIN_FILES or (suffix == ".eeg" and not _is_nihon_kohden(path)):
        path = _namesake(path, _MAIN_FILES.get(suffix, _MAIN_FILES[".vmrk"]))
        check_readable(path)
    return path


def _namesake(path: Path, suffixes: Sequence[str]) -> Path:
    """The first that exists, or else the first. Curry adds an ending to its data file's whole name."""
    stem = path.stem.removesuffix(".cdt")
    candidates = [path.with_name(stem + suffix) for suffix in suffixes]
    return next((candidate for candidate in candidates if candidate.is_file()), candidates[0])


def _is_nihon_kohden(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4).startswith(_NIHON_KOHDEN)
    except OSError as error:
        raise _damaged(path, error) from error


def _damaged(path: Path, error: BaseException) -> BciError:
    if isinstance(error, FileNotFoundError) and error.filename and Path(error.filename).name != path.name:
        return BciError(f"Cannot read {path}: it needs {Path(error.filename).name}. Put that file beside it.")
    cause = root_cause(error)
    problem = "its content is not valid for that format" if isinstance(cause, _SAYS_NOTHING) else first_line(cause)
    return BciError(f"Cannot read {path}: {problem}. Check that it is whole, or export it again.")
