"""The event that each of EEGLAB's epochs was cut around. MNE joins all the events that fall into an epoch."""

from pathlib import Path
from typing import Any

import numpy as np

from bci_stream.sources.marker_names import joined
from bci_stream.sources.triggers import code_name


def events_at_time_zero(path: Path, rate: float, notes: list[str]) -> list[str] | None:
    """One name for each epoch. None if the file does not time its epochs' events."""
    from pymatreader import read_mat

    stored = read_mat(path, variable_names=["EEG", "epoch"])
    epochs = stored.get("EEG", stored).get("epoch")
    if isinstance(epochs, list):
        epochs = {field: [epoch.get(field) for epoch in epochs] for field in ("eventtype", "eventlatency")}
    if not isinstance(epochs, dict) or "eventlatency" not in epochs:
        return None
    half_a_sample_ms = 500 / rate
    names = []
    without = 0
    for kinds, latencies_ms in zip(epochs["eventtype"], epochs["eventlatency"], strict=True):
        distances_ms = np.abs(np.array(_listed(latencies_ms), float))
        nearest_ms = distances_ms.min(initial=np.inf)
        nearest = [kind for kind, own in zip(_listed(kinds), distances_ms, strict=True) if own <= nearest_ms + 1e-6]
        names.append(joined(dict.fromkeys(map(_name, nearest))) or "unknown")
        without += nearest_ms > 3 * half_a_sample_ms
    if without:
        notes.append(f"Epochs of {path.name} with no event at time zero are named after the nearest: {without}.")
    return names


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list) else np.ravel(value).tolist()


def _name(kind: Any) -> str:
    return str(kind) if isinstance(kind, str) else code_name(float(kind))
