"""Which channels a model listens to. Only training data decide."""

from collections.abc import Sequence

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.channels import is_electrode, pick
from bci_stream.core.errors import BciError, listing
from bci_stream.features.frames import Framing
from bci_stream.features.spectral import Spectral
from bci_stream.features.stage import Meter
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.data.movement_timeline import HOLD, ONSET, timeline_from_markers
from bci_stream.training.data.training_frames import Frames

MOST_CHOSEN = 24
MOST_NAMED = 64
_PAPER_NINE = {row + column for row in ("FC", "C", "CP") for column in "3Z4"}
_DENSE_STRIP = 9
_AFTER_THE_CUE_S = (0.5, 5.0)


def named(dataset: Dataset, names: Sequence[str]) -> list[str]:
    chosen = list(dict.fromkeys(dataset.channels[c] for c in pick(names, dataset.channels, "The recording")))
    if unusable := [name for name in chosen if name not in dataset.eeg]:
        raise BciError(f"{listing(unusable)} is flat or is not EEG. Name other --electrodes.")
    if not 0 < len(chosen) <= MOST_NAMED:
        raise BciError(f"--electrodes takes from 1 to {MOST_NAMED} names. Name fewer, or leave it out.")
    return chosen


def spatial_channels(dataset: Dataset, most: int = MOST_CHOSEN) -> list[str]:
    """The sensorimotor strip, widened on sparse caps. Without positions, the channels that react most.

    Channels over the eyes, the visual cortex and the jaw would let a model read the cue instead of the movement.
    """
    strip = dataset.montage.near_motor(dataset.eeg, rows=1)
    if len(strip) >= _DENSE_STRIP:
        chosen = strip
    elif len(strip) >= 2:
        chosen = dataset.montage.near_motor(dataset.eeg, rows=2)
    else:
        eyes = dataset.eye_channels
        chosen = [name for name in dataset.eeg if name not in eyes] or list(dataset.eeg)
    return chosen if len(chosen) <= most else _most_reactive(dataset, chosen, most)


def unplaced_note(dataset: Dataset, inputs: Sequence[str], asked_for: Sequence[str] | None) -> list[str]:
    """Says which electrodes a model does without only because nobody knows where they are."""
    montage = dataset.montage
    if asked_for or montage.points or not montage.cells(inputs):
        return []
    unplaced = [name for name in dataset.eeg if name not in inputs and not is_electrode(name)]
    if not unplaced:
        return []
    return [
        f"{len(unplaced)} of {len(dataset.eeg)} electrodes go unused, because their names give no position: "
        f"{listing(unplaced, 6)}. Name them with --channels."
    ]


def paper_electrodes(dataset: Dataset) -> list[str]:
    nine = [name for name in dataset.montage.near_motor(dataset.eeg, 1) if dataset.montage.sites[name] in _PAPER_NINE]
    return nine if len(nine) >= 3 else spatial_channels(dataset, len(_PAPER_NINE))


def _most_reactive(dataset: Dataset, names: list[str], count: int) -> list[str]:
    frames = Frames.of(dataset, Framing.at(dataset.rate), names)
    stage = Spectral(np.eye(len(names)) - 1 / len(names), band=(8.0, 30.0))

    def mean_power(framing: Framing) -> Meter:
        meter = stage.meter(framing)
        return lambda block: meter(block).mean(axis=1)

    power = frames.measure(mean_power)
    means = np.array([power[own].mean(axis=0) for own in _conditions(frames) if own.any()])
    change = np.ptp(means, axis=0) / (power.std(axis=0) + 1e-9)
    return [names[index] for index in sorted(np.argsort(-change)[:count])]


def _conditions(frames: Frames) -> Array:
    """(conditions, frames): movement and rest or, in epochs that have no rest, the classes."""
    dataset = frames.dataset
    if dataset.needs_cues and len(dataset.classes) > 1:
        of_class = np.zeros((len(dataset.classes), len(frames.times_s)), bool)
        for trial in frames.trials:
            of_class[trial.label, frames.around(trial, _AFTER_THE_CUE_S)] = True
        return of_class
    moving = np.isin(timeline_from_markers(frames).label_phases(frames), (ONSET, HOLD))
    return np.array([moving, ~moving])
