"""EDF, BDF, GDF, BrainVision, EEGLAB and FIF, through MNE. Continuous data stay on disk."""

import warnings
from pathlib import Path
from typing import Any

import mne
import numpy as np

from bci_stream.core.errors import BciError
from bci_stream.core.limits import MAX_LOADED_BYTES, check_signal, check_size
from bci_stream.recordings.epochs import join_epochs
from bci_stream.recordings.recording import Marker
from bci_stream.recordings.table import ReadOptions, Table

_SEAMS = ("boundary", "edge boundary", "bad boundary", "new segment/")


def read_mne(path: Path, options: ReadOptions) -> Table:
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        mne.utils.logger.disabled = True  # MNE logs to standard output, which carries our results
        try:
            source = _open(path)
        finally:
            mne.utils.logger.disabled = False
    check_signal(path.name, len(source.ch_names), source.info["sfreq"])
    table = _from_epochs(path, source) if isinstance(source, mne.BaseEpochs) else _from_raw(source, options)
    if any("does not match the file size" in str(w.message) or "Invalid tag" in str(w.message) for w in caught):
        table.notes.append(f"{path.name} is cut short. The part that is whole was read.")
    table.simulated = source.info["description"] == "simulated"
    table.trigger_mask = 0xFFFF if path.suffix.lower() == ".bdf" else None  # BioSemi's own status is in the top bits
    return table


def _open(path: Path) -> Any:
    suffix = path.suffix.lower()
    if suffix in (".fif", ".gz"):
        try:
            return mne.io.read_raw_fif(path)
        except ValueError:
            return mne.read_epochs(path, preload=False)
    if suffix == ".set":
        try:
            return mne.io.read_raw_eeglab(path)
        except TypeError:
            return mne.read_epochs_eeglab(path)
    if suffix in (".edf", ".bdf"):
        _check_edf_header(path)
        try:
            return mne.io.read_raw(path)
        except Exception as error:
            if "latin" not in str(error):
                raise
            return mne.io.read_raw(path, encoding="latin1")
    return mne.io.read_raw(path)


def _check_edf_header(path: Path) -> None:
    with path.open("rb") as file:
        count = file.read(256)[252:].strip()
    if not count.isdigit():
        raise BciError(f"{path} has no valid {path.suffix[1:].upper()} header. Export the recording again.")
    check_signal(path.name, int(count) - 1, 1.0)  # one signal may hold the annotations


def _factors(source: Any) -> list[float | None]:
    return [1e6] * len(source.ch_names)


def _from_raw(raw: Any, options: ReadOptions) -> Table:
    rate = float(raw.info["sfreq"])
    markers, breaks = [], []
    for onset, duration, name in zip(
        raw.annotations.onset - raw.first_time, raw.annotations.duration, raw.annotations.description, strict=True
    ):
        if str(name).lower() in _SEAMS:
            breaks.append(round(onset * rate))
        else:
            markers.append(Marker(float(onset), str(name).strip(), float(duration) if duration > 1.5 / rate else 0.0))

    def fetch(start: int, stop: int) -> Any:
        return raw.get_data(start=start, stop=stop, verbose="error").T

    labels, types = list(raw.ch_names), raw.get_channel_types()
    return Table(rate, int(raw.n_times), labels, types, _factors(raw), fetch, markers, breaks)


def _from_epochs(path: Path, epochs: Any) -> Table:
    check_size(path.name, 8 * len(epochs.events) * len(epochs.times) * len(epochs.ch_names), MAX_LOADED_BYTES)
    data = epochs.get_data(verbose="error").transpose(0, 2, 1)
    names = {code: name for name, code in epochs.event_id.items()}
    labels = [names[code] for code in epochs.events[:, 2]]
    table = join_epochs(data, float(epochs.info["sfreq"]), epochs.ch_names, labels, np.full(len(data), -epochs.tmin))
    table.types = ["other" if kind == "stim" else kind for kind in epochs.get_channel_types()]
    table.labels = ["other" if kind == "other" else name for name, kind in zip(table.labels, table.types, strict=True)]
    table.factors = _factors(epochs)
    return table
