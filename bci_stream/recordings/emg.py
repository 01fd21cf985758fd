"""Movement onsets from an EMG channel, for self-paced recordings."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import ndimage, signal

from bci_stream.core.arrays import Array
from bci_stream.core.channels import pick
from bci_stream.core.errors import BciError
from bci_stream.recordings.markers import Marker
from bci_stream.recordings.recording import Recording, description_of

QUIET_S = 1.5
SHORTEST_S = 0.08


def find_bursts(emg: Array, rate: float) -> list[tuple[float, float]]:
    """(onset, duration) in seconds of each burst that follows quiet muscle."""
    sos = signal.butter(4, 20, "highpass", fs=rate, output="sos")
    rectified = np.abs(signal.sosfiltfilt(sos, np.nan_to_num(emg.astype(float), posinf=0, neginf=0)))
    envelope = ndimage.uniform_filter1d(rectified, max(3, round(0.05 * rate)))
    quiet = np.quantile(envelope, 0.25)
    limit = max(4 * quiet, 0.15 * np.quantile(envelope, 0.995), 1e-6)
    edges = np.flatnonzero(np.diff(envelope > limit, prepend=False, append=False)).reshape(-1, 2) / rate
    bursts: list[list[float]] = []
    for start, stop in edges[edges[:, 1] - edges[:, 0] >= SHORTEST_S]:
        if bursts and start - bursts[-1][1] < QUIET_S:
            bursts[-1][1] = stop
        else:
            bursts.append([start, stop])
    return [(float(start), float(stop - start)) for start, stop in bursts]


def mark_onsets(recording: Recording, channel: str, classes: Mapping[str, str]) -> Recording:
    """Replace the class markers by EMG onsets, each named after the last class marker before it."""
    (column,) = pick([channel], recording.channels, recording.name)
    bursts = find_bursts(recording.samples()[:, column], recording.rate) if recording.duration_s > 1 else []
    if not bursts:
        raise BciError(f"{channel} in {recording.name} shows no muscle bursts. Name the EMG channel with --emg.")
    cues = [marker for marker in recording.markers if marker.name in classes]
    if not cues and len(classes) > 1:
        raise BciError(
            f"{recording.name} has no class markers to name its EMG onsets by. "
            "Mark each movement or block with its class, or train a single class."
        )
    markers = [marker for marker in recording.markers if marker.name not in classes]
    for onset, duration in bursts:
        names_so_far = [cue.name for cue in cues if cue.time_s <= onset + 0.5] if cues else list(classes)
        if names_so_far:
            markers.append(Marker(onset, names_so_far[-1], duration if duration > QUIET_S else 0.0))
    description = description_of(recording).with_role(recording.channels[column], "emg")
    return replace(
        recording, markers=tuple(sorted(markers, key=lambda marker: marker.time_s)), _description=description
    )
