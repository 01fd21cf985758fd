"""The detector's feature sets and threshold, chosen by running the live HMM over held-out scores."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.chains.chain_hmm import ChainHmm
from bci_stream.decoding.chains.movement_detector import MovementDetector
from bci_stream.decoding.chains.tracker import ChainBelief, FrameScores, SemiMarkovFilter
from bci_stream.training.calibration import THRESHOLDS, Detections, lowest_threshold
from bci_stream.training.default.emissions.builder import HmmBuilder
from bci_stream.training.default.emissions.discriminants import PhaseDiscriminant
from bci_stream.training.default.features.feature_sets import joined_detrending
from bci_stream.training.default.states.topology import RestState
from bci_stream.training.default.tuning.classifier import ClassifierFit
from bci_stream.training.default.tuning.inner_validation import Candidate, Fold, InnerValidation

_LIKELY_THRESHOLDS = (0.55, 0.8)


@dataclass(frozen=True, eq=False)
class DetectorFit:
    candidate: Candidate
    scales: list[float]
    """What tempers each feature set."""
    discriminant: PhaseDiscriminant
    threshold: float


class _Filtered(NamedTuple):
    hmm: ChainHmm
    stretches: list[dict[int, ChainBelief]]
    """For each unbroken one, the belief at each of its frames."""


class DetectorTuner:
    def __init__(self, inner: InnerValidation, classifier: ClassifierFit, builder: HmmBuilder) -> None:
        self._inner = inner
        self._classifier = classifier
        self._builder = builder
        self._tested = self._frames_to_test()

    def fit(self, false_per_min: float) -> DetectorFit:
        candidate, beliefs = self._choose()
        usual_per_min = self._inner.settings.decisions.usual_false_per_min
        timing = self._inner.timing
        whole_movement_s = timing.timeline.hit_span_s[0], timing.edges_s[-1]  # a late detection is no false alarm

        def detections_at(index: int) -> Detections:
            return self._detect(beliefs, THRESHOLDS[index], whole_movement_s)

        threshold = lowest_threshold(detections_at, false_per_min, usual_per_min)
        final = self._discriminant(candidate, self._inner.everything)
        return DetectorFit(candidate, self._scales(candidate), final, threshold)

    def _choose(self) -> tuple[Candidate, _Filtered]:
        """The default candidate, unless another is clearly better."""
        default, *others = self._inner.candidates()
        best = default
        best_beliefs = self._beliefs(default)
        if not others or self._inner.frames.dataset.needs_cues:
            return best, best_beliefs
        to_beat = self._f1(best_beliefs)
        for candidate in others:
            penalty = self._inner.margins_needed(candidate) * self._inner.settings.selection.f1_margin
            if 1 - penalty <= to_beat:  # not even a perfect detector would be clearly better
                continue
            beliefs = self._beliefs(candidate)
            f1 = self._f1(beliefs) - penalty
            if f1 > to_beat:
                best = candidate
                best_beliefs = beliefs
                to_beat = f1
        return best, best_beliefs

    def _f1(self, beliefs: _Filtered) -> float:
        hit_span_s = self._inner.timing.timeline.hit_span_s
        return float(np.mean([self._detect(beliefs, threshold, hit_span_s).f1 for threshold in _LIKELY_THRESHOLDS]))

    def _scales(self, candidate: Candidate) -> list[float]:
        settings = self._inner.settings.emissions
        pairs = zip(self._inner.sets, candidate.mix, strict=True)
        return [share * (settings.phase_scale if own.is_rhythm else settings.slow_phase_scale) for own, share in pairs]

    def _discriminant(self, candidate: Candidate, fold: Fold) -> PhaseDiscriminant:
        parts = [self._inner.phases(features, candidate, fold) for features in self._inner.sets]
        return PhaseDiscriminant.joined(parts, self._scales(candidate))

    def _frames_to_test(self) -> Array:
        frames = self._inner.frames
        enough = frames.framing.frames_in(self._inner.settings.selection.enough_s)
        tested = np.zeros(len(frames.fold), bool)
        for fold in np.unique(frames.fold):
            for idle in (False, True):
                tested[np.flatnonzero((frames.fold == fold) & (frames.idle == idle))[:enough]] = True
        return tested

    def _beliefs(self, candidate: Candidate) -> _Filtered:
        inner = self._inner
        final = self._discriminant(candidate, inner.everything)
        hmm = self._builder.hmm(joined_detrending(inner.sets), final, self._classifier.terms, _LIKELY_THRESHOLDS[0])
        assert hmm.semi_markov
        scores = np.zeros((len(inner.clean), len(RestState) + len(inner.timing.phase_of_state)))
        projections = np.zeros((len(inner.clean), len(hmm.semi_markov.correction.gram)))
        for fold in inner.folds:
            discriminant = self._discriminant(candidate, fold)
            assert discriminant.correction
            tested = fold.tested & self._tested
            features = np.hstack([own.for_phases[tested] for own in inner.sets])
            scores[tested] = features @ discriminant.weights + discriminant.bias
            projections[tested] = features @ discriminant.correction.weights
        scores = self._builder.phase_scores(scores)
        stretches = []
        for piece in inner.frames.pieces:
            indices = piece.start + np.flatnonzero(self._tested[piece])
            for stretch in np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1):
                stretches.append(self._filter(hmm, stretch, scores[stretch], projections[stretch]))
        return _Filtered(hmm, stretches)

    def _filter(self, hmm: ChainHmm, frames: Array, phases: Array, projections: Array) -> dict[int, ChainBelief]:
        assert hmm.semi_markov
        forward = SemiMarkovFilter(hmm.network, hmm.semi_markov, hmm.detrending)
        classes = self._builder.class_scores(self._classifier.held_out[frames])
        beliefs = {}
        for at, *scores in zip(frames.tolist(), phases, classes, projections, strict=True):
            beliefs[at] = forward.step(FrameScores(*scores)) if self._inner.clean[at] else forward.skip()
        return beliefs

    def _detect(self, filtered: _Filtered, threshold: float, span_s: tuple[float, float]) -> Detections:
        fired = []
        for beliefs in filtered.stretches:
            detector = MovementDetector(filtered.hmm.network, filtered.hmm.parameters)
            for at, belief in beliefs.items():
                if detector.step(belief, threshold):
                    fired.append(at)
        return Detections.of(self._inner.frames, fired, span_s, self._tested)
