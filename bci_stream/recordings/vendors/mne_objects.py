"""From MNE's `Raw` and `Epochs` to a `Recording`, and back."""

from typing import Any

import mne
import numpy as np

from bci_stream.core.channels import Role, key
from bci_stream.core.errors import BciError
from bci_stream.core.positions import Point, builtin_points
from bci_stream.recordings.epochs import epoch_lengths
from bci_stream.recordings.recording import Recording, signals_of
from bci_stream.recordings.table import ReadOptions, assemble
from bci_stream.recordings.vendors.mne_files import SIMULATED, table_of
from bci_stream.sources.description import Description

_MNE_TYPES: dict[Role, str] = {"eeg": "eeg", "bad": "eeg", "eog": "eog", "emg": "emg", "aux": "misc"}
_SEAM = ("BAD boundary", "EDGE boundary")
"""As MNE marks a join: the first keeps epochs from spanning it, and the second filters."""


def from_mne(source: Any, name: str | None = None) -> Recording:
    """MNE's methods work in place, so this takes a copy. Samples that are still on disk stay there."""
    if not isinstance(source, mne.io.BaseRaw | mne.BaseEpochs):
        raise BciError(f"from_mne takes MNE's Raw or Epochs, not {type(source).__name__}. Arrays go to from_array.")
    name = name or ("MNE's Epochs" if isinstance(source, mne.BaseEpochs) else "MNE's Raw")
    return assemble(name, table_of(source.copy(), name), ReadOptions())


def to_mne(recording: Recording) -> Any:
    info = _info(recording)
    volts = recording.samples().astype(float).T / 1e6
    cue_s = _cue_in_every_epoch(recording)
    if cue_s is None:
        raw = mne.io.RawArray(volts, info, verbose="error")
        return raw.set_annotations(_annotations(recording), verbose="error")

    names = [marker.name for marker in recording.markers]
    codes = {name: code for code, name in enumerate(sorted(set(names)), 1)}
    events = [(round(marker.time_s * recording.rate), 0, codes[marker.name]) for marker in recording.markers]
    epochs = np.stack(np.split(volts, len(names), axis=1))
    return mne.EpochsArray(epochs, info, np.array(events), -cue_s, codes, verbose="error")


def _info(recording: Recording) -> Any:
    signals = signals_of(recording)
    types = [_MNE_TYPES[channel.role] for channel in signals.channels]
    info = mne.create_info(list(recording.channels), recording.rate, types, verbose="error")
    info["bads"] = [info.ch_names[column] for column in signals.columns("bad")]
    info["description"] = SIMULATED if recording.simulated else None
    if points := {info.ch_names[column]: point for column, point in _points(signals).items()}:
        info.set_montage(
            mne.channels.make_dig_montage(points, coord_frame="head"), on_missing="ignore", verbose="error"
        )
    return info


def _points(signals: Description) -> dict[int, Point]:
    """By column, in metres: the source's own, or else those that the names or the cap stand for."""
    electrodes = {column: signals.channels[column] for column in signals.columns("eeg", "bad")}
    points = {column: own.point for column, own in electrodes.items() if own.point}
    if points:
        return _in_metres(points)
    known = signals.montage.points
    if not known and signals.montage.cells(signals.names):
        standard = {key(name): point for name, point in builtin_points("colin27_1005").items()}
        known = {name: standard[key(name)] for name in signals.names if key(name) in standard}
    return {column: known[own.name] for column, own in electrodes.items() if own.name in known}


def _in_metres(points: dict[int, Point]) -> dict[int, Point]:
    """Sources give metres, centimetres, millimetres or a unit sphere. A head's radius is about 0.1 m."""
    radius = np.linalg.norm(list(points.values()), axis=1).mean()
    scale = 10.0 ** -round(np.log10(radius / 0.1))
    return {column: (x * scale, y * scale, z * scale) for column, (x, y, z) in points.items()}


def _cue_in_every_epoch(recording: Recording) -> float | None:
    """From an epoch's start to its one marker. None unless it is made of epochs that are all cut alike."""
    starts = np.array([0, *recording.breaks])
    if len(epoch_lengths(recording)) != 1 or len(recording.markers) != len(starts):
        return None
    leads = np.round([marker.time_s * recording.rate for marker in recording.markers]) - starts
    return float(leads[0] / recording.rate) if np.ptp(leads) == 0 else None


def _annotations(recording: Recording) -> Any:
    marks = [(marker.time_s, marker.duration_s, marker.name) for marker in recording.markers]
    marks += [(sample / recording.rate, 0.0, name) for sample in recording.breaks for name in _SEAM]
    return mne.Annotations(*zip(*marks, strict=True)) if marks else None
