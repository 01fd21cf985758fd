"""The phase emissions and the threshold, tuned by running the live HMM over held-out scores."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.chains.scheme import ChainScheme
from bci_stream.decoding.chains.tracker import ChainBelief, FollowingFilter, FrameScores
from bci_stream.training.calibration import THRESHOLDS, Detections, lowest_threshold
from bci_stream.training.default.emissions.builder import Assembly
from bci_stream.training.default.emissions.discriminants import PhaseDiscriminant
from bci_stream.training.default.features.feature_sets import joined_levels
from bci_stream.training.default.states.topology import Quiet
from bci_stream.training.default.tuning.classifier import Naming
from bci_stream.training.default.tuning.inner_validation import Choice, Fold, Workbench

_LIKELY_THRESHOLDS = (0.55, 0.8)


@dataclass(frozen=True, eq=False)
class Finding:
    choice: Choice
    scales: list[float]
    """What tempers each feature set."""
    discriminant: PhaseDiscriminant
    threshold: float


class _Followed(NamedTuple):
    scheme: ChainScheme
    stretches: list[dict[int, ChainBelief]]
    """For each unbroken one, the belief at each of its frames."""


class Finder:
    def __init__(self, bench: Workbench, naming: Naming, assembly: Assembly) -> None:
        self._bench = bench
        self._naming = naming
        self._assembly = assembly
        self._tested = self._frames_to_test()

    def fit(self, false_per_min: float) -> Finding:
        choice, beliefs = self._choose()
        usual_per_min = self._bench.settings.decisions.usual_false_per_min
        plan = self._bench.plan
        whole_movement_s = plan.timeline.hit_span_s[0], plan.edges_s[-1]  # a late detection is no false alarm

        def detections_at(index: int) -> Detections:
            return self._detect(beliefs, THRESHOLDS[index], whole_movement_s)

        threshold = lowest_threshold(detections_at, false_per_min, usual_per_min)
        final = self._discriminant(choice, self._bench.everything)
        return Finding(choice, self._scales(choice), final, threshold)

    def _choose(self) -> tuple[Choice, _Followed]:
        """The default choice, unless another is clearly better."""
        default, *others = self._bench.choices()
        best = default
        best_beliefs = self._beliefs(default)
        if not others or self._bench.frames.dataset.needs_cues:
            return best, best_beliefs
        to_beat = self._merit(best_beliefs)
        for choice in others:
            beliefs = self._beliefs(choice)
            merit = self._merit(beliefs) - self._bench.doubt(choice) * self._bench.settings.choices.f1_margin
            if merit > to_beat:
                best = choice
                best_beliefs = beliefs
                to_beat = merit
        return best, best_beliefs

    def _merit(self, beliefs: _Followed) -> float:
        hit_span_s = self._bench.plan.timeline.hit_span_s
        return float(np.mean([self._detect(beliefs, threshold, hit_span_s).f1 for threshold in _LIKELY_THRESHOLDS]))

    def _scales(self, choice: Choice) -> list[float]:
        settings = self._bench.settings.emissions
        pairs = zip(self._bench.sets, choice.mix, strict=True)
        return [share * (settings.phase_scale if own.is_rhythm else settings.slow_phase_scale) for own, share in pairs]

    def _discriminant(self, choice: Choice, fold: Fold) -> PhaseDiscriminant:
        parts = [self._bench.phases(features, choice, fold) for features in self._bench.sets]
        return PhaseDiscriminant.joined(parts, self._scales(choice))

    def _frames_to_test(self) -> Array:
        frames = self._bench.frames
        enough = frames.framing.frames_in(self._bench.settings.choices.enough_s)
        tested = np.zeros(len(frames.fold), bool)
        for fold in np.unique(frames.fold):
            for idle in (False, True):
                tested[np.flatnonzero((frames.fold == fold) & (frames.idle == idle))[:enough]] = True
        return tested

    def _beliefs(self, choice: Choice) -> _Followed:
        bench = self._bench
        final = self._discriminant(choice, bench.everything)
        scheme = self._assembly.scheme(joined_levels(bench.sets), final, self._naming.terms, _LIKELY_THRESHOLDS[0])
        assert scheme.following
        scores = np.zeros((len(bench.clean), len(Quiet) + len(bench.plan.phase_of_state)))
        projections = np.zeros((len(bench.clean), len(scheme.following.leakage.gram)))
        for fold in bench.folds:
            discriminant = self._discriminant(choice, fold)
            assert discriminant.leakage
            tested = fold.tested & self._tested
            features = np.hstack([own.for_phases[tested] for own in bench.sets])
            scores[tested] = features @ discriminant.weights + discriminant.bias
            projections[tested] = features @ discriminant.leakage.weights
        scores = self._assembly.phase_scores(scores)
        stretches = []
        for piece in bench.frames.pieces:
            indices = piece.start + np.flatnonzero(self._tested[piece])
            for stretch in np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1):
                stretches.append(self._follow(scheme, stretch, scores[stretch], projections[stretch]))
        return _Followed(scheme, stretches)

    def _follow(self, scheme: ChainScheme, frames: Array, phases: Array, projections: Array) -> dict[int, ChainBelief]:
        assert scheme.following
        forward = FollowingFilter(scheme.network, scheme.following, scheme.levels)
        classes = self._assembly.class_scores(self._naming.held_out[frames])
        beliefs = {}
        for at, *scores in zip(frames.tolist(), phases, classes, projections, strict=True):
            beliefs[at] = forward.step(FrameScores(*scores)) if self._bench.clean[at] else forward.skip()
        return beliefs

    def _detect(self, followed: _Followed, threshold: float, span_s: tuple[float, float]) -> Detections:
        fired = []
        for beliefs in followed.stretches:
            watcher = followed.scheme.watcher("fast")
            for at, belief in beliefs.items():
                if any(decision.kind == "movement" for decision in watcher.step(belief, threshold)):
                    fired.append(at)
        return Detections.of(self._bench.frames, fired, span_s, self._tested)
