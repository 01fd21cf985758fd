"""Recorded epochs, laid end to end, and the .npz format that holds them."""

from collections.abc import Sequence, Set
from pathlib import Path

import numpy as np

from bci_stream.core.errors import BciError, listing
from bci_stream.core.limits import MAX_LOADED_BYTES
from bci_stream.core.npz import read_arrays, write_arrays
from bci_stream.recordings.recording import Recording, description_of
from bci_stream.recordings.table import EPOCHS, ReadOptions, Table, join_epochs
from bci_stream.sources.description import Column, Declared

FORMAT_VERSION = 1
_NEEDED = ("data", "rate", "channels", "labels", "onset_s")
_STEP_UV = 0.1
WITHOUT_REST = "These are epochs without rest, in which no movement can be detected. Decode them with 'run --cued'."
_LEAST_LEAD_S = 2.0
"""A window and a second of frames: less rest than this before a movement teaches a detector nothing."""


def lack_rest(leads_s: Sequence[float]) -> bool:
    """Whether these are epochs without rest, given the unbroken time before each movement."""
    return len(leads_s) > 0 and bool(np.median(leads_s) < _LEAST_LEAD_S)


def is_epochs_without_rest(recording: Recording) -> bool:
    if not recording.breaks:
        return False
    starts = np.array([0, *recording.breaks])
    onsets = np.array([round(marker.time_s * recording.rate) for marker in recording.markers], int)
    leads = onsets - starts[np.searchsorted(starts, onsets, side="right") - 1]
    return lack_rest((leads / recording.rate).tolist())


def epoch_lengths(recording: Recording) -> set[int]:
    """In samples. Empty unless the recording is made of separate epochs."""
    if description_of(recording).breaks_from != EPOCHS:
        return set()
    return set(np.diff([0, *recording.breaks, recording.length]).tolist())


def is_our_archive(members: Set[str]) -> bool:
    """Epochs in our own format, however faulty, or a model or a prior."""
    return {"data", "onset_s"} <= members or any(name.startswith(("model.", "prior.")) for name in members)


def read_epochs(path: Path, options: ReadOptions) -> Table:
    remedy = "The epochs format is described in docs/formats.md."
    arrays = read_arrays(path, "an epochs file", remedy, MAX_LOADED_BYTES)
    if "metadata" in arrays:
        raise BciError(f"{path} is a model or a prior, not a recording. Check the order of the arguments.")
    if missing := [name for name in _NEEDED if name not in arrays]:
        raise BciError(f"{path} lacks the arrays {listing(missing)}. {remedy}")
    if arrays.get("version", FORMAT_VERSION) > FORMAT_VERSION:
        raise BciError(f"{path} was written by a newer bci-stream. Upgrade to open it.")
    data = arrays["data"]
    channels = arrays["channels"].astype(str)
    labels = arrays["labels"].astype(str)
    if data.ndim != 3 or data.dtype.kind not in "iuf" or labels.shape + channels.shape != data.shape[::2]:
        raise BciError(f"In {path}, data must be numbers of shape (labels, samples, channels). {remedy}")
    onsets = np.broadcast_to(arrays["onset_s"].astype(float), len(data))
    columns = tuple(Column(name, factor=float(arrays.get("scale_uv", 1.0))) for name in channels.tolist())
    table = join_epochs(Declared(path.name, columns), data, float(arrays["rate"]), labels.tolist(), onsets)
    table.simulated = bool(arrays.get("simulated", False))
    if arrays.get("contiguous", False):
        table.breaks = []
        table.breaks_from = ""
    return table


def write_epochs(path: Path, recording: Recording) -> None:
    """Store a recording that divides evenly into one epoch a marker."""
    count = len(recording.markers)
    data = np.round(recording.samples() / _STEP_UV).clip(-32767, 32767).astype(np.int16)
    starts_s = np.arange(count) * recording.duration_s / count
    arrays = {
        "version": FORMAT_VERSION,
        "data": data.reshape(count, -1, len(recording.channels)),
        "scale_uv": _STEP_UV,
        "rate": recording.rate,
        "channels": recording.channels,
        "labels": [marker.name for marker in recording.markers],
        "onset_s": [marker.time_s for marker in recording.markers] - starts_s,
        "contiguous": not recording.breaks,
        "simulated": recording.simulated,
    }
    write_arrays(path, {name: np.asarray(value) for name, value in arrays.items()})
