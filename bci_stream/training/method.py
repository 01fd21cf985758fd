"""What a training method hands back, and the parts that all methods build alike."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bci_stream.core.arrays import Array, roughness
from bci_stream.decoding.banks.classifier import ClassifierModel, Evidence, Tally
from bci_stream.decoding.model import Parts
from bci_stream.training.data.frames import Frames


@dataclass(frozen=True, eq=False)
class Fitted:
    inputs: list[str]
    parts: Parts
    settings: dict[str, str]
    notes: list[str] = field(default_factory=list)


def signal_size(frames: Frames) -> float:
    """The roughness that the decoder expects of its first window."""
    window = frames.framing.window_samples
    longest = max((piece.samples for piece in frames.dataset.pieces), key=len)
    starts = np.linspace(0, len(longest) - window, 9).astype(int)
    return float(np.median([roughness(longest[at : at + window, frames.columns]) for at in starts])) or 1.0


def held_out_likelihoods(
    frames: Frames, fit: Callable[[Array, Array], ClassifierModel], evidence: list[Evidence | None], horizon_s: float
) -> tuple[Array, Array]:
    """Log likelihoods (trials, classes, chains) at the live deadline and at the end of the trial.

    `fit` is given the frames and the trials that it may train on.
    """
    early, whole = {}, {}
    for train, _, tested in frames.inner_folds():
        if not tested.any():
            continue
        classifier = fit(train, ~tested)
        for index in np.flatnonzero(tested):
            trial, tally = frames.trials[index], Tally(classifier)
            early[index] = tally.log_likelihoods()
            span = frames.around(trial, classifier.trial_span_s)
            for frame in range(span.start, span.stop):
                tally.step(evidence[frame])
                if frames.times_s[frame] < trial.onset_s + horizon_s:
                    early[index] = tally.log_likelihoods()
            whole[index] = tally.log_likelihoods()
    return np.array([early[i] for i in sorted(early)]), np.array([whole[i] for i in sorted(whole)])
