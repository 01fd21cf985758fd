"""Which of MNE's readers opens a file, and how."""

import subprocess
import sys
from pathlib import Path
from typing import Any

import mne

from bci_stream.core.errors import BciError
from bci_stream.recordings.edf import EdfHeader

_ANT_MAGIC = (b"RIFF", b"RF64")
_TRY_ANT = "import sys, antio, antio.parser; antio.parser.read_subject_info(antio.read_cnt(sys.argv[1]))"


def open_with_mne(path: Path) -> Any:
    """A `Raw`, or `Epochs`. Projectors that were not applied when it was saved stay so."""
    suffix = path.suffix.lower()
    if suffix in (".fif", ".gz"):
        try:
            return mne.io.read_raw_fif(path)
        except ValueError:
            return mne.read_epochs(path, proj=False, preload=False)
    if suffix == ".set":
        try:
            return mne.io.read_raw_eeglab(path)
        except TypeError:
            return mne.read_epochs_eeglab(path)
    if suffix in (".edf", ".bdf"):
        return _open_edf(path)
    if suffix == ".cnt":
        return _open_cnt(path)
    if suffix == ".mff":
        return mne.io.read_raw_egi(path, events_as_annotations=True)
    if suffix == ".eeg":
        return mne.io.read_raw_nihon(path)
    return mne.io.read_raw(path)


def _open_edf(path: Path) -> Any:
    """MNE rounds a trigger channel down, which spoils codes that an EDF stores with a scale."""
    is_scaled = path.suffix.lower() == ".edf" and EdfHeader.read(path).has_one_rate
    options = {"stim_channel": None} if is_scaled else {}
    try:
        return mne.io.read_raw(path, **options)
    except Exception as error:
        if "latin" not in str(error):
            raise
        return mne.io.read_raw(path, encoding="latin1", **options)


def _open_cnt(path: Path) -> Any:
    """Neuroscan and ANT use the same ending for unrelated formats."""
    with path.open("rb") as file:
        if file.read(4) not in _ANT_MAGIC:
            return mne.io.read_raw_cnt(path)
    # ANT's C library ends the process on some damaged files, so another process tries first.
    tried = subprocess.run([sys.executable, "-c", _TRY_ANT, str(path.resolve())], capture_output=True, check=False)
    if tried.returncode:
        raise BciError(f"ANT's library cannot read {path}. Export it again from eego, as .cnt or BrainVision.")
    return mne.io.read_raw_ant(path)
