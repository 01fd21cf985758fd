"""From MNE's `Raw` and `Epochs` to a `Recording`, and back."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.channels import Role, key
from bci_stream.core.errors import BciError
from bci_stream.core.positions import Point, builtin_points
from bci_stream.recordings.markers import Marker
from bci_stream.recordings.table import Table
from bci_stream.recordings.vendors.mne_files import SIMULATED, table_of
from bci_stream.sources.description import Description

_MNE_TYPES: dict[Role, str] = {"eeg": "eeg", "bad": "eeg", "eog": "eog", "emg": "emg", "aux": "misc"}
_SEAM = ("BAD boundary", "EDGE boundary")
"""As MNE marks a join: the first keeps epochs from spanning it, and the second filters."""


def copied_table(source: Any, name: str | None = None) -> Table:
    """MNE's methods work in place, so this takes a copy. Samples that are still on disk stay there."""
    if not isinstance(source, mne.io.BaseRaw | mne.BaseEpochs):
        raise BciError(f"from_mne takes MNE's Raw or Epochs, not {type(source).__name__}. Arrays go to from_array.")
    return table_of(source.copy(), name or ("MNE's Epochs" if isinstance(source, mne.BaseEpochs) else "MNE's Raw"))


def to_mne(
    samples: Array,
    signals: Description,
    markers: Sequence[Marker],
    breaks: Sequence[int],
    are_epochs: bool,
    simulated: bool,
) -> Any:
    """From a recording's parts."""
    info = _info(signals, simulated)
    volts = samples.astype(float).T / 1e6
    cues = np.array([round(marker.time_s * signals.rate) for marker in markers])
    edges = np.array([0, *breaks, len(samples)])
    has_one_cue_each = are_epochs and len(cues) == len(edges) - 1
    if not (has_one_cue_each and np.ptp(np.diff(edges)) == np.ptp(cues - edges[:-1]) == 0):
        raw = mne.io.RawArray(volts, info, verbose="error")
        return raw.set_annotations(_annotations(markers, np.array(breaks) / signals.rate), verbose="error")

    codes = {name: code for code, name in enumerate(sorted({marker.name for marker in markers}), 1)}
    events = [(cue, 0, codes[marker.name]) for cue, marker in zip(cues, markers, strict=True)]
    epochs = np.stack(np.split(volts, len(cues), axis=1))
    return mne.EpochsArray(epochs, info, np.array(events), -cues[0] / signals.rate, codes, verbose="error")


def _info(signals: Description, simulated: bool) -> Any:
    types = [_MNE_TYPES[channel.role] for channel in signals.channels]
    info = mne.create_info(list(signals.names), signals.rate, types, verbose="error")
    info["bads"] = [info.ch_names[column] for column in signals.columns("bad")]
    info["description"] = SIMULATED if simulated else None
    if points := {info.ch_names[column]: point for column, point in _points(signals).items()}:
        montage = mne.channels.make_dig_montage(points, coord_frame="head")
        info.set_montage(montage, on_missing="ignore", verbose="error")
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


def _annotations(markers: Sequence[Marker], breaks_s: Array) -> Any:
    marks = [(marker.time_s, marker.duration_s, marker.name) for marker in markers]
    marks += [(time_s, 0.0, name) for time_s in breaks_s for name in _SEAM]
    return mne.Annotations(*zip(*marks, strict=True)) if marks else None
