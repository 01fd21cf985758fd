"""Which of MNE's readers opens a file, and how."""

import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import mne

from bci_stream.core.errors import BciError
from bci_stream.recordings.vendors.cnt import is_ant, neuroscan_layout
from bci_stream.recordings.vendors.edf import EdfHeader

_TRY_ANT = "import sys, antio, antio.parser; antio.parser.read_subject_info(antio.read_cnt(sys.argv[1]))"
_BRAINVISION_PARTS = {"DataFile": ("data_fname", (".eeg", ".dat")), "MarkerFile": ("marker_fname", (".vmrk", ".amrk"))}
"""By the header's key: MNE's name for it, and its usual endings."""


def open_with_mne(path: Path, notes: list[str]) -> Any:
    """A `Raw`, or `Epochs`. Projectors that were not applied when it was saved stay so."""
    match path.suffix.lower():
        case ".fif" | ".gz":
            try:
                return mne.io.read_raw_fif(path)
            except ValueError:
                return mne.read_epochs(path, proj=False, preload=False)
        case ".set" | ".mat":
            try:
                return mne.io.read_raw_eeglab(path)
            except TypeError:
                return mne.read_epochs_eeglab(path)
        case ".edf" | ".bdf":
            return _open_edf(path)
        case ".vhdr" | ".ahdr":
            return mne.io.read_raw_brainvision(path, overrides=_brainvision_namesakes(path, notes))
        case ".cnt":
            return _open_ant(path) if is_ant(path) else mne.io.read_raw_cnt(path, **neuroscan_layout(path)._asdict())
        case ".mff":
            return mne.io.read_raw_egi(path, events_as_annotations=True)
        case ".eeg":
            return mne.io.read_raw_nihon(path)
        case ".cdt" | ".dat":
            return mne.io.read_raw_curry(path, on_bad_hpi_match="ignore")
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


def _open_ant(path: Path) -> Any:
    """ANT's C library ends the process on some damaged files, so another process tries first."""
    tried = subprocess.run([sys.executable, "-c", _TRY_ANT, str(path.resolve())], capture_output=True, check=False)
    if tried.returncode:
        raise BciError(f"ANT's library cannot read {path}. Export it again from eego, as .cnt or BrainVision.")
    return mne.io.read_raw_ant(path)


def _brainvision_namesakes(header: Path, notes: list[str]) -> dict[str, str]:
    """A header names its two other files, and renaming all three in a file manager does not change that.

    A namesake counts first, because the old name may since have gone to another recording.
    """
    content = header.read_bytes()
    try:
        text = content.decode("utf-8")
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    namesakes = {path.suffix.lower(): path for path in header.parent.iterdir() if path.stem == header.stem}
    overrides = {}
    for key, (keyword, endings) in _BRAINVISION_PARTS.items():
        found = re.search(rf"^{key} *= *(.+?)\s*$", text, re.MULTILINE | re.IGNORECASE)
        if not found:
            continue
        named = found[1]
        own_ending = Path(named).suffix.lower()
        is_there = (header.parent / named).is_file()
        tried = [own_ending] if is_there else [own_ending, *endings]
        namesake = next((namesakes[ending] for ending in tried if ending in namesakes), None)
        if namesake and namesake.name != named:
            overrides[keyword] = namesake.name
            notes.append(f"{header.name} names {named}, but seems to have been renamed. {namesake.name} was read.")
        elif not is_there and key == "MarkerFile":
            notes.append(f"The markers of {header.name} were left out: {named} is missing. Put it beside the header.")
    return overrides
