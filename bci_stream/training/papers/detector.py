"""Fitting the papers' detector: one looped HMM for all classes."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding import events
from bci_stream.decoding.banks.detector import DetectorModel
from bci_stream.features.frames import HOP_S, Framing
from bci_stream.hmm.emissions import Gaussian
from bci_stream.hmm.forward import chain
from bci_stream.hmm.gaussian_fit import fit_left_to_right, variances_of
from bci_stream.training.data.movement_timeline import REST, MovementTimeline
from bci_stream.training.data.training_frames import Frames
from bci_stream.training.papers import tuning
from bci_stream.training.papers.design import trial_sequences

if TYPE_CHECKING:
    from hmmlearn.hmm import GaussianHMM

_SCALES = (0.03, 0.1, 0.3)
"""Tempering of the detector's emissions, among which inner validation chooses."""
_ENTRY = 0.03
"""The chance, each 183 ms, that a movement begins."""
_FEWEST_REST_FRAMES = 20


def tuned_detector(
    frames: Frames, values: Array, clean: Array, timeline: MovementTimeline, budget: float
) -> DetectorModel:
    """From the HMM of all classes and electrodes together."""
    flat = values.reshape(len(values), -1)
    sequences, guesses = trial_sequences(frames, flat, clean, timeline)
    resting = clean & (timeline.label_phases(frames) == REST)

    def fit(use: Array, trials: Array) -> DetectorModel:
        own = [index for index in np.flatnonzero(trials) if len(sequences[index]) > 1]
        model = fit_left_to_right([sequences[index] for index in own], [guesses[index] for index in own])
        return _looped(model, flat[use & resting], values.shape[1], frames.framing)

    scores = np.zeros((len(flat), len(events.PHASE_GROUPS)))
    for train, tested, trials in frames.inner_folds():
        scores[tested] = fit(train, ~trials).scores(flat[tested])
    detector = fit(clean, np.ones(len(sequences), bool))
    traces = {scale: tuning.trace(frames, detector, scale * scores, clean, timeline) for scale in _SCALES}
    scale = max(traces, key=lambda tried: traces[tried].merit)
    return replace(detector, scale=scale, threshold=tuning.choose_threshold(traces[scale], budget))


def _looped(model: "GaussianHMM", rest: Array, electrode_count: int, framing: Framing) -> DetectorModel:
    """A detector with a state for each phase: the last state is dropped, and the rebound leads back to the first.

    That one is fitted to all of `rest`, not just to what comes before a movement. Scale and threshold are untuned.
    """
    phase_groups = np.arange(len(events.PHASE_GROUPS))
    means = model.means_[phase_groups]
    variances = variances_of(model)[phase_groups]
    if len(rest) > _FEWEST_REST_FRAMES:
        means[events.REST] = rest.mean(axis=0)
        variances[events.REST] = rest.var(axis=0) + 1e-6
    stay = model.transmat_.diagonal()[phase_groups]
    stay[events.REST] = 1 - _ENTRY * framing.hop_s / HOP_S

    def by_electrode(by_state: Array) -> Array:
        """(1 class, electrodes, states, features)"""
        return by_state.reshape(len(phase_groups), electrode_count, -1).swapaxes(0, 1)[None]

    return DetectorModel(
        emission=Gaussian(by_electrode(means), by_electrode(variances)),
        scale=1.0,
        transitions=chain(stay, loop=True),
        phase_groups=phase_groups,
        moving=(phase_groups == events.DESYNCHRONIZATION).astype(int),
        threshold=0.5,
        refractory_frames=framing.frames_in(tuning.REFRACTORY_S),
    )
