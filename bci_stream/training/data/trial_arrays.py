"""Trials as scikit-learn passes them: `mne.Epochs`, or an array (trials, channels, times)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.channels import numbered
from bci_stream.core.errors import BciError
from bci_stream.features.frames import WINDOW_S
from bci_stream.recordings.markers import Marker
from bci_stream.recordings.recording import Recording, assemble
from bci_stream.recordings.table import ReadOptions, Table
from bci_stream.recordings.vendors.mne_files import event_names
from bci_stream.sources.describe import describe_names
from bci_stream.sources.description import Column, Declared, Description
from bci_stream.training.data.dataset import Dataset, Piece, Trial
from bci_stream.training.data.gathering import gather

_NAME = "X"
_FEWEST_TRIALS = 2
"""Of each class."""


class BadTrials(BciError, ValueError):
    """scikit-learn and MOABB expect a `ValueError`."""


@dataclass(frozen=True, eq=False)
class TrialArray:
    values: Array
    """(trials, channels, times), in any unit."""
    channels: tuple[str, ...]
    rate: float
    tmin: float
    """From the cue to the first sample."""
    epochs: Any = None
    """MNE's, if the trials came so."""

    @staticmethod
    def of(trials: Any, channels: Sequence[str] | None, rate: float | None, tmin: float) -> "TrialArray":
        """`Epochs` say their own channels, rate and `tmin`."""
        if isinstance(trials, list) and trials and all(isinstance(own, mne.BaseEpochs) for own in trials):
            trials = _joined(trials)  # scikit-learn splits `Epochs` into a list of them
        if isinstance(trials, mne.BaseEpochs):
            values = trials.get_data(verbose="error")
            return TrialArray(values, tuple(trials.ch_names), float(trials.info["sfreq"]), trials.tmin, trials)
        values = np.asarray(trials)
        if values.ndim != 3 or values.dtype.kind not in "iuf":
            raise BadTrials(f"X has the shape {values.shape}. Give mne.Epochs, or numbers (trials, channels, times).")
        if rate is None:
            raise BadTrials(
                "An array does not say its sampling rate. Give Classifier(rate=...), or give mne.Epochs; "
                "MOABB does so with return_epochs=True."
            )
        names = numbered(values.shape[1]) if channels is None else tuple(map(str, channels))
        return TrialArray(values, names, float(rate), float(tmin))

    def __post_init__(self) -> None:
        _, channels, times = self.values.shape
        if channels != len(self.channels):
            raise BadTrials(
                f"X has {channels} channels where {len(self.channels)} are expected. "
                "Its axes must be (trials, channels, times)."
            )
        if not times >= round(WINDOW_S * self.rate) > 0:
            raise BadTrials(
                f"Trials of {times} samples at {self.rate:g} Hz are shorter than a frame of {WINDOW_S:g} s. "
                "Cut longer ones; 3 s or more work best."
            )
        if not self.tmin + times / self.rate >= WINDOW_S:
            raise BadTrials(
                f"These trials end {self.tmin + times / self.rate:.2g} s from the cue, before a movement shows. "
                "Cut longer ones, or correct tmin."
            )

    @property
    def event_names(self) -> list[str] | None:
        return None if self.epochs is None else event_names(self.epochs)

    def description(self) -> Description:
        """By the names alone, so that no trial bears on how another is read."""
        described = describe_names(_NAME, self.channels, self.rate)
        for name in () if self.epochs is None else self.epochs.info["bads"]:
            described = described.with_role(name, "bad")
        return described

    def dataset(self, labels: Array, classes: Sequence[str]) -> Dataset:
        """One piece a trial. `labels` are indices into `classes`."""
        times = self.values.shape[2]
        markers = tuple(Marker(index * times / self.rate, classes[label]) for index, label in enumerate(labels))
        unbroken = replace(self._recording(), markers=markers, breaks=())
        gathered = gather([unbroken], [], {name: name for name in classes}, _FEWEST_TRIALS)
        samples = np.split(gathered.pieces[0].samples, len(labels))
        trials = (Trial(-self.tmin, 0.0, int(label)) for label in labels)
        pieces = tuple(Piece(own, self.rate, (trial,), 0) for own, trial in zip(samples, trials, strict=True))
        return replace(gathered, pieces=tuple(pieces[index] for index in _mixed_order(labels)), needs_cues=True)

    def _recording(self) -> Recording:
        """Described like any file, which also tells volts from microvolts."""
        if self.epochs is not None:
            return Recording.from_mne(self.epochs, _NAME)
        flat = self.values.transpose(0, 2, 1).reshape(-1, len(self.channels))
        declared = Declared(_NAME, tuple(map(Column, self.channels)))
        table = Table(declared, self.rate, len(flat), lambda start, stop: flat[start:stop], reads_triggers=False)
        return assemble(_NAME, table, ReadOptions(self.channels, device="none"))


def _mixed_order(labels: Array) -> Array:
    """The trials' own order or, if they come sorted by class, one in which the classes take turns.

    Otherwise the running mean would take each class for drift, and an inner fold would hold all of one class.
    """
    counts = np.bincount(labels)
    changes_by_chance = len(labels) * (1 - np.sum((counts / len(labels)) ** 2))
    if np.count_nonzero(np.diff(labels)) >= changes_by_chance / 2:
        return np.arange(len(labels))
    rank_in_class = np.eye(len(counts))[labels].cumsum(axis=0)[np.arange(len(labels)), labels]
    return np.argsort((rank_in_class - 0.5) / counts[labels], kind="stable")


def _joined(parts: list[Any]) -> Any:
    """`mne.concatenate_epochs` takes a second for a hundred parts."""
    first = parts[0]
    values = np.concatenate([part.get_data(verbose="error") for part in parts])
    codes = np.concatenate([part.events[:, 2] for part in parts])
    events = np.column_stack([np.arange(len(codes)), np.zeros_like(codes), codes])
    event_id = {name: code for part in parts for name, code in part.event_id.items() if code in codes}
    return mne.EpochsArray(values, first.info, events, first.tmin, event_id, proj=False, verbose="error")
