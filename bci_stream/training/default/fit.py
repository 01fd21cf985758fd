"""The default method: HMMs with discriminant emissions on spatial and slow-potential features."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.banks.classifier import Bank, ClassifierModel, Evidence
from bci_stream.decoding.banks.detector import DetectorModel, Drift
from bci_stream.decoding.model import Parts, StoredStage
from bci_stream.decoding.quality import percent
from bci_stream.features.frames import Framing
from bci_stream.features.gate import RHYTHM_GATE, SLOW_GATE
from bci_stream.features.rhythm import Rhythm
from bci_stream.features.slow import Slow
from bci_stream.hmm.emissions import Linear
from bci_stream.hmm.forward import chain
from bci_stream.hmm.fusion import Fusion
from bci_stream.training.data import electrodes
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.data.frames import Frames
from bci_stream.training.data.probes import gaze_probe
from bci_stream.training.data.timeline import HOLD, REST, align_trials, learn_timeline
from bci_stream.training.default.feature_sets import QUIET_STATES, Labels, Population, Relative, Stream
from bci_stream.training.default.prior import Prior
from bci_stream.training.method import Fitted, held_out_likelihoods, signal_size
from bci_stream.training.options import Options
from bci_stream.training.papers import tuning

PHASE_SCALE = 0.4
CLASS_SCALE = 0.1
DRIFT_S = 30.0
DRIFT_LIMIT = 0.25
"""As a share of the distance between rest and movement."""
SLOW_MIXES = ((1.0, 1.0), (0.5, 1.0), (0.0, 1.0))
"""Weights of (rhythm, slow) that inner validation tries against the rhythms alone."""
_MARGIN_F1, _MARGIN_LOG_LOSS = 0.1, 4.0
"""How clearly inner validation must speak before a default is given up."""
_EMPTY_SLOW_BAND = 0.02


class Choice(NamedTuple):
    mix: tuple[float, ...]
    """Each stream's weight."""
    prior: Population | None


@dataclass(frozen=True, eq=False)
class _Fitter:
    frames: Frames
    streams: list[Stream]
    labels: Labels
    clean: Array

    def detector(self, choice: Choice, use: Array) -> DetectorModel:
        timeline, use = self.labels.timeline, use & self.clean
        phases = np.append(timeline.phase_of_state, [REST] * QUIET_STATES)
        weights, bias, expected = [], np.zeros(len(phases)), np.zeros((len(phases), len(phases)))
        for stream, share in zip(self.streams, choice.mix, strict=True):
            own = stream.phase_emissions(self.labels, use, choice.prior if stream.is_rhythm else None)
            weights.append(share * own[0])
            bias, expected = bias + share * own[1], expected + PHASE_SCALE * share * own[2]
        hold = np.flatnonzero(phases == HOLD)[0]
        distance = expected[0, 0] - expected[0, hold] - expected[hold, 0] + expected[hold, hold]
        return DetectorModel(
            emission=Linear(np.concatenate(weights)[:, None, None], bias[None, None]),
            scale=PHASE_SCALE,
            transitions=_with_quiet_states(timeline.loop()),
            phases=np.array([0, 1, 1, 2])[phases],
            moving=((phases != REST) & ((phases <= HOLD) | timeline.is_brisk)).astype(int),
            threshold=0.5,
            refractory_frames=self.frames.framing.frames_in(tuning.REFRACTORY_S),
            drift=Drift(expected, timeline.hop_s / DRIFT_S, DRIFT_LIMIT * max(float(distance), 1e-6)),
        )

    def held_out_scores(self, choice: Choice) -> Array:
        relative = np.hstack([stream.for_phases.values for stream in self.streams])
        scores = np.zeros((len(relative), len(self.labels.timeline.phase_of_state) + QUIET_STATES))
        for train, tested, _ in self.frames.inner_folds():
            scores[tested] = self.detector(choice, train).scores(relative[tested])
        return scores

    def choose_detector(self, choices: list[Choice]) -> tuple[Choice, DetectorModel, tuning.Trace]:
        """The first choice, unless another is clearly better."""
        tried = []
        for choice in choices:
            detector = self.detector(choice, self.clean)
            held_out = tuning.trace(
                self.frames, detector, self.held_out_scores(choice), self.clean, self.labels.timeline
            )
            tried.append((choice, detector, held_out))
        # Dropping the prior takes twice the margin: a few minutes of one person rarely know better.
        margins = [
            _MARGIN_F1 * ((choice is not choices[0]) + (choice.prior is not choices[0].prior)) for choice in choices
        ]
        return tried[int(np.argmax([entry[2].merit - margin for entry, margin in zip(tried, margins, strict=True)]))]

    def classifier(self, choice: Choice, use: Array, _trials: Array | None = None) -> ClassifierModel:
        timeline, classes = self.labels.timeline, self.labels.classes
        timing = np.append(np.arange(len(timeline.phase_of_state)), REST)
        weights, bias = [], np.zeros((classes, len(timing)))
        for stream, share in zip(self.streams, choice.mix, strict=True):
            own = stream.class_emissions(self.labels, use & self.clean, choice.prior if stream.is_rhythm else None)
            weights.append(CLASS_SCALE * share * own[0][..., timing])
            bias += CLASS_SCALE * share * own[1][:, timing]
        transitions = chain(np.concatenate([[0.6], timeline.stay()[1:], [1]]), loop=False)
        emission = Linear(np.concatenate(weights)[:, :, None], bias[:, None])
        bank = Bank(emission, np.tile(transitions, (classes, 1, 1, 1)), timing=timing)
        span_s = timeline.edges_s[0] - 0.4, timeline.edges_s[3]
        lookback, deadline, _ = tuning.decision_times(timeline, span_s)
        confidence = tuning.deadline_confidence(classes)
        return ClassifierModel((bank,), Fusion("sum", np.ones(1)), lookback, deadline, span_s, confidence=confidence)

    def choose_classifier(self, choices: list[Choice], timing: Array) -> tuple[Choice, ClassifierModel]:
        relative = Relative.joined([stream.for_classes for stream in self.streams])
        evidence = [
            Evidence(*pair) if ok else None for *pair, ok in zip(relative.values, timing, self.clean, strict=True)
        ]
        horizon_s, labels, tried = tuning.decision_times(self.labels.timeline, (0, 0))[2], self.frames.labels, []
        for choice in choices:
            fit = functools.partial(self.classifier, choice)
            early, whole = held_out_likelihoods(self.frames, fit, evidence, horizon_s)
            loss = tuning.calibrate(whole[..., 0], labels)[1] - _MARGIN_LOG_LOSS * (choice is choices[0])
            tried.append((loss, choice, tuning.calibrate(early[..., 0], labels)[0]))
        _, choice, sharpness = min(tried, key=lambda entry: entry[0])
        return choice, replace(self.classifier(choice, self.clean), sharpness=sharpness, baseline=relative.baseline)


def fit_spatial(dataset: Dataset, options: Options, prior: Prior | None, try_slow: bool = True) -> Fitted:
    names = (
        electrodes.named(dataset, options.electrodes) if options.electrodes else electrodes.spatial_channels(dataset)
    )
    frames = Frames.of(dataset, Framing.at(dataset.rate), names)
    gate, clean = frames.gate(RHYTHM_GATE)
    covariances = frames.measure(Rhythm.unfitted(len(names), dataset.rate).meter)
    rhythm = Rhythm.unfitted(len(names), dataset.rate).fit(covariances[clean])
    stages: list[StoredStage] = [rhythm]
    features = [rhythm.project(covariances)]
    notes: list[str] = []
    if try_slow and (waves := _slow_waves(frames, covariances, notes)) is not None:
        gate, clean = frames.gate(SLOW_GATE)
        stages.append(Slow.unfitted(len(names), dataset.rate).fit(waves[clean]))
        features.append(stages[1].project(waves))
    timeline = learn_timeline(frames, clean, *features)
    streams = [Stream.of(frames, values, clean, None if index else rhythm) for index, values in enumerate(features)]
    misfit = prior.misfit(names, timeline) if prior else ""
    seen = prior is not None and not dataset.fingerprints.keys().isdisjoint(prior.fingerprints)
    misfit = "it was fitted on these very recordings, which would flatter the figures" if seen else misfit
    population = prior.population(names, dataset.classes) if prior and not misfit else None
    if seen or (misfit and options.prior != "auto"):
        notes.append(f"The prior was not used: {misfit}.")
    rhythms_only = (1.0, 0.0)[: len(streams)]
    choices = [Choice(rhythms_only, population), *([Choice(rhythms_only, None)] if population else [])]
    choices += [Choice(mix, population) for mix in SLOW_MIXES if len(streams) > 1]

    fitter = _Fitter(frames, streams, Labels.of(frames, timeline), clean)
    finding, _, held_out = fitter.choose_detector(choices)
    fitter = replace(fitter, labels=Labels.of(frames, timeline, align_trials(timeline, frames, held_out.timing)))
    _, detector, held_out = fitter.choose_detector([finding])
    baseline = Relative.joined([stream.for_phases for stream in streams]).baseline
    detector = replace(detector, threshold=tuning.choose_threshold(held_out, options.false_per_min), baseline=baseline)
    naming, classifier = finding, None
    if len(dataset.classes) > 1:
        fitter = replace(
            fitter, streams=[s.recentred(frames, clean, held_out.posterior @ (detector.phases == 0)) for s in streams]
        )
        naming, classifier = fitter.choose_classifier(choices, held_out.timing)
    if len(streams) > 1 and not (finding.mix[1] or naming.mix[1]):
        return fit_spatial(dataset, options, prior, try_slow=False)  # the narrower gate lets more through

    if len(streams) > 1:
        notes.append(
            "The model uses slow potentials (below 5 Hz), which eye movements and responses to a cue also reach. "
            "Keep the gaze still, and check that commands come without cues."
        )
    if population and not finding.prior and not naming.prior:
        notes.append("The prior was not used: this person's own data did better without it.")
    parts = Parts(frames.framing, tuple(stages), gate, signal_size(frames), detector, classifier, timeline.hit_span_s)
    settings = {"detector": _describe(finding, bool(finding.prior)), "phases": timeline.describe()}
    if classifier:
        settings["classifier"] = _describe(naming, naming.prior is not None and naming.prior.contrasts is not None)
    if prior and (finding.prior or naming.prior):
        settings["prior"] = f"{prior.people} people" + f"; {prior.credit}" * bool(prior.credit)
    return Fitted(names, parts, settings, notes)


def _with_quiet_states(loop: Array) -> Array:
    """Add idle and eyes-closed rest. A movement is as likely to begin from idle as soon after the last one."""
    transitions = np.pad(loop, (0, QUIET_STATES))
    idle, closed = len(loop), len(loop) + 1
    transitions[REST, idle], transitions[idle, REST], transitions[idle, 1] = 0.06, 0.02, loop[REST, 1]
    transitions[[REST, idle, closed, closed], [closed, closed, idle, 1]] = 0.003, 0.003, 0.003, 0.05 * loop[REST, 1]
    np.fill_diagonal(transitions, 0)
    return transitions + np.diag(1 - transitions.sum(axis=1))


def _slow_waves(frames: Frames, covariances: Array, notes: list[str]) -> Array | None:
    """The slow stream's measurements, unless the eyes could explain it or it was filtered away."""
    gaze = gaze_probe(frames.dataset)
    waves = frames.measure(Slow.unfitted(len(frames.columns), frames.framing.rate).meter)
    if np.median(waves.var(axis=1)) < _EMPTY_SLOW_BAND * np.median(covariances[:, 0].diagonal(0, 1, 2)):
        return None
    if gaze and gaze.p_value < 0.05:
        notes.append(
            f"The eye channels alone tell the class ({percent(gaze.accuracy)} right), so the slow band, "
            "which gaze reaches, was kept out of the classifier and the detector."
        )
        return None
    return waves


def _describe(choice: Choice, with_prior: bool) -> str:
    names = ("rhythms", "slow potentials")
    used = [name + f" × {share:g}" * (share != 1) for name, share in zip(names, choice.mix, strict=False) if share]
    return " + ".join(used) + ", with the prior" * (with_prior and choice.mix[0] > 0)
