"""The papers' method: four-state Gaussian HMMs on each electrode's spectrum, run in parallel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding import events
from bci_stream.decoding.banks.classifier import Bank, ClassifierModel, Evidence, Tally
from bci_stream.decoding.banks.detector import DetectorModel
from bci_stream.decoding.banks.scheme import BankScheme
from bci_stream.decoding.parts import Parts
from bci_stream.features.frames import HOP_S, Framing
from bci_stream.features.gate import RHYTHM_GATE, SLOW_GATE
from bci_stream.features.spectral import SLOW_BAND, SLOW_HOP_S, SLOW_WINDOW_S, Spectral, anti_aliasing
from bci_stream.hmm.emissions import Gaussian
from bci_stream.hmm.forward import chain
from bci_stream.hmm.fusion import Fusion
from bci_stream.hmm.gaussian_fit import fit_left_to_right, variances_of
from bci_stream.training.calibration import above_chance, calibrate
from bci_stream.training.data import electrodes
from bci_stream.training.data.alignment import learn_timeline
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.data.frames import Frames
from bci_stream.training.data.gating import fit_gate, origin_of, signal_size
from bci_stream.training.data.probes import gaze_probe
from bci_stream.training.data.timeline import REST, Timeline
from bci_stream.training.method import Fitted
from bci_stream.training.options import FusionChoice, Options
from bci_stream.training.papers import tuning

if TYPE_CHECKING:
    from hmmlearn.hmm import GaussianHMM

_SCALES = (0.03, 0.1, 0.3)
"""Tempering of the detector's emissions, among which inner validation chooses."""
_ENTRY = 0.03
"""The chance, each 183 ms, that a movement begins."""
_DEADLINE_MARGIN = 0.1
_GATE_LEEWAY = -0.15
"""These HMMs cannot tell faint muscle noise from a rebound, so their gate is stricter than the default method's."""
_FEWEST_REST_FRAMES = 20


@dataclass(frozen=True, eq=False)
class Design:
    electrodes: list[str]
    inputs: list[str]
    """The electrodes and their neighbours."""
    framing: Framing
    stages: tuple[Spectral, ...]

    @staticmethod
    def of(dataset: Dataset, options: Options) -> "Design":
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
            return Design(chosen, inputs, Framing.at(dataset.rate, SLOW_WINDOW_S, SLOW_HOP_S), (slow,))
        stages = (fast, slow) if options.method == "paper+slow" else (fast,)
        return Design(chosen, inputs, Framing.at(dataset.rate), stages)

    def stride(self, stage: Spectral) -> int:
        return max(1, self.framing.frames_in(SLOW_HOP_S)) if stage.band == SLOW_BAND else 1


def epoch_span(timeline: Timeline) -> tuple[float, float]:
    """The movement, with enough rest on both sides for the first and last state."""
    return timeline.edges_s[0] - 1.2, timeline.edges_s[3] + 0.7


def guess_states(times_s: Array, timeline: Timeline) -> Array:
    """Rest, desynchronization, rebound or rest again, for frames at these times from the marker."""
    return np.searchsorted([timeline.edges_s[0], *timeline.edges_s[2:]], times_s)


def trial_sequences(
    frames: Frames, values: Array, clean: Array, timeline: Timeline, stride: int = 1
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


def fit_bank(sequences: Sequence[Array], guesses: Sequence[Array], labels: Array, classes: int) -> Bank:
    """One HMM a class and electrode, from sequences (frames, electrodes, features).

    Trials labelled -1 are left out. A class that has no trial gets the HMM of all, and so never stands out.
    """
    usable = [index for index, sequence in enumerate(sequences) if len(sequence) > 1 and labels[index] >= 0]
    models = []
    for label in range(classes):
        own = [index for index in usable if labels[index] == label] or usable
        own_guesses = [guesses[index] for index in own]
        by_electrode = []
        for electrode in range(sequences[0].shape[1]):
            by_electrode.append(fit_left_to_right([sequences[index][:, electrode] for index in own], own_guesses))
        models.append(by_electrode)
    means = np.array([[model.means_ for model in row] for row in models])
    variances = np.array([[variances_of(model) for model in row] for row in models])
    transitions = np.array([[model.transmat_ for model in row] for row in models])
    return Bank(Gaussian(means, variances), transitions)


def choose_fusion(choice: FusionChoice, held_out: Array, labels: Array) -> Fusion:
    """Whatever a rule needs to know comes from held-out log likelihoods (trials, classes, chains)."""
    chains = held_out.shape[-1]
    even = np.ones(chains)
    if choice in ("sum", "max", "vote"):
        return Fusion(choice, even)
    if choice == "best":
        rules = [Fusion("best", even, best) for best in range(chains, 0, -1)]
        return max(rules, key=lambda rule: np.mean(rule(held_out).argmax(axis=1) == labels))
    accuracy = (held_out.argmax(axis=1) == labels[:, None]).mean(axis=0)
    if choice == "single":
        return Fusion("sum", np.eye(chains)[accuracy.argmax()])
    merit = np.maximum(accuracy - 1 / held_out.shape[1], 0.01)
    return Fusion("sum", merit / merit.mean())


def fit_paper(dataset: Dataset, options: Options) -> Fitted:
    design = Design.of(dataset, options)
    frames = Frames.of(dataset, design.framing, design.inputs)
    has_slow = options.method != "paper"
    gate, clean = fit_gate(frames, SLOW_GATE if has_slow else RHYTHM_GATE, design.stages[-1].window_s, _GATE_LEEWAY)
    values = [frames.measure(stage.meter) for stage in design.stages]
    features = np.hstack([stage.project(own) for stage, own in zip(design.stages, values, strict=True)])
    timeline = learn_timeline(frames, clean, features)
    detector = _tuned_detector(frames, values[0], clean, timeline, options.false_per_min)
    settings = {
        "electrodes": ", ".join(design.electrodes),
        "features": f"{options.features} with deltas" if options.deltas else options.features,
        "laplacian": f"{options.laplacian} neighbours, where they exist" if options.laplacian else "none",
        "phases": timeline.describe(),
    }
    classifier = None
    notes = []
    if len(dataset.classes) > 1:
        classifier = _tuned_classifier(frames, design, values, features, clean, timeline, options.fusion)
        settings["fusion"] = f"best {classifier.fusion.best}" if options.fusion == "best" else options.fusion
    if has_slow and (gaze := gaze_probe(dataset)) and gaze.p_value < 0.05:
        notes.append(
            f"The eye channels alone tell the class ({gaze}), and this method uses the slow "
            "band, so it may be reading gaze. Use central cues, or --method auto."
        )
    scheme = BankScheme(detector, classifier, tuning.sure_frames(timeline))
    parts = Parts(design.framing, design.stages, gate, signal_size(frames), scheme, timeline.hit_span_s)
    return Fitted(design.inputs, parts, settings, notes, origin_of(frames, gate))


def _tuned_detector(frames: Frames, values: Array, clean: Array, timeline: Timeline, budget: float) -> DetectorModel:
    """From the HMM of all classes and electrodes together."""
    flat = values.reshape(len(values), -1)
    sequences, guesses = trial_sequences(frames, flat, clean, timeline)
    resting = clean & (timeline.label_phases(frames) == REST)

    def fit(use: Array, trials: Array) -> DetectorModel:
        own = [index for index in np.flatnonzero(trials) if len(sequences[index]) > 1]
        model = fit_left_to_right([sequences[index] for index in own], [guesses[index] for index in own])
        return _looped(model, flat[use & resting], values.shape[1], frames.framing)

    scores = np.zeros((len(flat), len(events.PHASES)))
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
    phases = np.arange(len(events.PHASES))
    means = model.means_[phases]
    variances = variances_of(model)[phases]
    if len(rest) > _FEWEST_REST_FRAMES:
        means[events.REST] = rest.mean(axis=0)
        variances[events.REST] = rest.var(axis=0) + 1e-6
    stay = model.transmat_.diagonal()[phases]
    stay[events.REST] = 1 - _ENTRY * framing.hop_s / HOP_S

    def by_electrode(by_state: Array) -> Array:
        """(1 class, electrodes, states, features)"""
        return by_state.reshape(len(phases), electrode_count, -1).swapaxes(0, 1)[None]

    return DetectorModel(
        emission=Gaussian(by_electrode(means), by_electrode(variances)),
        scale=1.0,
        transitions=chain(stay, loop=True),
        phases=phases,
        moving=(phases == events.DESYNCHRONIZATION).astype(int),
        threshold=0.5,
        refractory_frames=framing.frames_in(tuning.REFRACTORY_S),
    )


def _tuned_classifier(
    frames: Frames,
    design: Design,
    values: list[Array],
    features: Array,
    clean: Array,
    timeline: Timeline,
    fusion: FusionChoice,
) -> ClassifierModel:
    classes = len(frames.dataset.classes)
    span_s = epoch_span(timeline)
    lookback, deadline, horizon_s = tuning.decision_times(timeline, span_s)
    even = Fusion("sum", np.ones(len(design.electrodes) * len(design.stages)))

    def fit(_: Array, trials: Array) -> ClassifierModel:
        banks = []
        first = 0
        for stage, own in zip(design.stages, values, strict=True):
            sequences = trial_sequences(frames, own, clean, timeline, design.stride(stage))
            bank = fit_bank(*sequences, np.where(trials, frames.labels, -1), classes)
            assert isinstance(bank.emission, Gaussian)
            emission = replace(bank.emission, first=first)
            banks.append(replace(bank, emission=emission, stride=design.stride(stage)))
            first += stage.size
        return ClassifierModel(tuple(banks), even, lookback, deadline, span_s)

    evidence = [Evidence(frame, np.zeros(0)) if passed else None for frame, passed in zip(features, clean, strict=True)]
    early, whole = _held_out_likelihoods(frames, fit, evidence, horizon_s)
    rule = choose_fusion(fusion, whole, frames.labels)
    sharpness = calibrate(rule(early), frames.labels).factor
    final = fit(clean, np.ones(len(frames.trials), bool))
    return replace(final, fusion=rule, sharpness=sharpness, confidence=above_chance(classes, _DEADLINE_MARGIN))


def _held_out_likelihoods(
    frames: Frames, fit: Callable[[Array, Array], ClassifierModel], evidence: list[Evidence | None], horizon_s: float
) -> tuple[Array, Array]:
    """Log likelihoods (trials, classes, chains) at the live deadline and at the end of the trial.

    `fit` is given the frames and the trials that it may train on.
    """
    early = {}
    whole = {}
    for train, _, tested in frames.inner_folds():
        if not tested.any():
            continue
        classifier = fit(train, ~tested)
        for index in np.flatnonzero(tested):
            trial = frames.trials[index]
            tally = Tally(classifier)
            early[index] = tally.log_likelihoods()
            span = frames.around(trial, classifier.trial_span_s)
            for frame in range(span.start, span.stop):
                tally.step(evidence[frame])
                if frames.times_s[frame] < trial.onset_s + horizon_s:
                    early[index] = tally.log_likelihoods()
            whole[index] = tally.log_likelihoods()
    return np.array([early[i] for i in sorted(early)]), np.array([whole[i] for i in sorted(whole)])
