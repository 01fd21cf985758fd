"""What the papers' HMMs are given: which electrodes and features, and which frames of each trial."""

from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.features.frames import Framing
from bci_stream.features.spectral import SLOW_BAND, SLOW_HOP_S, SLOW_WINDOW_S, Spectral, anti_aliasing
from bci_stream.training.data import electrodes
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.data.movement_timeline import MovementTimeline
from bci_stream.training.data.training_frames import Frames
from bci_stream.training.options import Options


@dataclass(frozen=True, eq=False)
class PaperFeatures:
    electrodes: list[str]
    inputs: list[str]
    """The electrodes and their neighbours."""
    framing: Framing
    stages: tuple[Spectral, ...]

    @staticmethod
    def of(dataset: Dataset, options: Options) -> "PaperFeatures":
        if options.electrodes:
            chosen = electrodes.named(dataset, options.electrodes)
        else:
            chosen = electrodes.paper_electrodes(dataset)
        weights = dataset.montage.laplacian(chosen, dataset.eeg, options.laplacian)
        needed = np.flatnonzero(weights.any(axis=1))
        inputs = [dataset.eeg[index] for index in needed]

        filters = None if options.features == "fft" else anti_aliasing(dataset.rate)
        fast = Spectral(weights[needed], options.features, deltas=options.deltas, filters=filters)
        slow = Spectral(weights[needed], "fft", SLOW_BAND, SLOW_WINDOW_S, options.deltas)
        if options.method == "slow":
            return PaperFeatures(chosen, inputs, Framing.at(dataset.rate, SLOW_WINDOW_S, SLOW_HOP_S), (slow,))
        stages = (fast, slow) if options.method == "paper+slow" else (fast,)
        return PaperFeatures(chosen, inputs, Framing.at(dataset.rate), stages)

    def stride(self, stage: Spectral) -> int:
        return max(1, self.framing.frames_in(SLOW_HOP_S)) if stage.band == SLOW_BAND else 1


def epoch_span(timeline: MovementTimeline) -> tuple[float, float]:
    """The movement, with enough rest on both sides for the first and last state."""
    return timeline.edges_s[0] - 1.2, timeline.edges_s[3] + 0.7


def guess_states(times_s: Array, timeline: MovementTimeline) -> Array:
    """Rest, desynchronization, rebound or rest again, for frames at these times from the marker."""
    return np.searchsorted([timeline.edges_s[0], *timeline.edges_s[2:]], times_s)


def trial_sequences(
    frames: Frames, values: Array, clean: Array, timeline: MovementTimeline, stride: int = 1
) -> tuple[list[Array], list[Array]]:
    """Each trial's clean frames, and a first guess at their states."""
    sequences = []
    guesses = []
    for trial in frames.trials:
        span = frames.around(trial, epoch_span(timeline))
        inside = np.arange(span.start, span.stop, stride)
        kept = inside[clean[inside]]
        sequences.append(values[kept])
        guesses.append(guess_states(frames.times_s[kept] - trial.onset_s, timeline))
    return sequences, guesses
