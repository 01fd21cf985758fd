"""A detector and a classifier as one `Hmm`. Format 1 models run here, so its decisions must never change."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require
from bci_stream.decoding.accumulator import EvidenceAccumulator
from bci_stream.decoding.banks.classifier import MAX_FRAMES, ClassifierModel, ClassLikelihoods, FrameEvidence
from bci_stream.decoding.banks.detector import Detector, DetectorModel, Trigger
from bci_stream.decoding.events import PACES, PHASE_GROUPS, REST, Pace
from bci_stream.decoding.interfaces import RELEASE, SUSPECT_FRAMES, UNDECIDED, Belief, CuedParameters, Decision
from bci_stream.features.baseline import RunningBaseline

LOOKBACK_MARGIN_S = 0.5
"""The class HMMs look back this much further than a typical detection needs."""
_WARY_FRAMES = 27
"""For about 5 s after an artifact the running baselines are out of step, so a narrow margin is not enough."""
_STILL_MOVING = 0.7
"""A command needs the detector to have believed this much, on average since the detection, that it was not rest."""


@dataclass(eq=False, slots=True)
class BankBelief(Belief):
    evidence: FrameEvidence | None


@dataclass(frozen=True, eq=False)
class BankHmm:
    detector: DetectorModel
    classifier: ClassifierModel | None
    """None for a single class, whose command comes with the detection."""
    sure_frames: int | None
    """The deadline at the sure pace, from the detection. None for a model that knows only the fast pace."""
    releases: bool = False

    def __post_init__(self) -> None:
        require(self.sure_frames is None or 0 < self.sure_frames <= MAX_FRAMES, "the deadline is out of range")

    @property
    def classes(self) -> int:
        return self.classifier.classes if self.classifier else 1

    @property
    def threshold(self) -> float:
        return self.detector.threshold

    @property
    def is_format_1(self) -> bool:
        return self.sure_frames is None

    @property
    def paces(self) -> tuple[Pace, ...]:
        return ("fast",) if self.sure_frames is None else PACES

    def check_features(self, size: int) -> None:
        baselines = [part.baseline for part in (self.detector, self.classifier) if part and part.baseline]
        require(all(len(baseline.centre) == size for baseline in baselines), "a baseline does not fit the features")
        banks = self.classifier.banks if self.classifier else ()
        emissions = [self.detector.emission, *(bank.emission for bank in banks)]
        require(all(emission.features_needed <= size for emission in emissions), "emissions need absent features")
        states = len(self.detector.phase_groups)
        require(all(b.timing is None or b.timing.max() < states for b in banks), "timing names an absent state")

    def tracker(self) -> "BankTracker":
        return BankTracker(self)

    def decision_rule(self, pace: Pace, accumulator: EvidenceAccumulator | None = None) -> "BankDecisionRule":
        return BankDecisionRule(self, self._deadline_frames(pace), accumulator or EvidenceAccumulator())

    def trial(self) -> "BankTrialClassifier":
        return BankTrialClassifier(self.classifier)

    def cued_parameters(self, pace: Pace, hop_s: float) -> CuedParameters:
        classifier = self.classifier
        if classifier is None:
            return CuedParameters(0.0, 3.0, self.threshold, self.threshold)
        start_s, stop_s = classifier.trial_span_s
        if pace == "fast":
            usual_deadline_s = (classifier.lookback_frames + classifier.deadline_frames) * hop_s - LOOKBACK_MARGIN_S
            stop_s = min(stop_s, start_s + usual_deadline_s)
        return CuedParameters(start_s, stop_s, classifier.early_confidence, classifier.confidence)

    def label_span_s(self, pace: Pace, hop_s: float) -> tuple[float, float]:
        if self.classifier and pace == self.paces[0]:
            return self.classifier.trial_span_s
        parameters = self.cued_parameters(pace, hop_s)
        return parameters.start_s, parameters.stop_s

    def longest_wait_s(self, pace: Pace, hop_s: float) -> float:
        return self._deadline_frames(pace) * hop_s

    def _deadline_frames(self, pace: Pace) -> int:
        if self.classifier is None:
            return 0
        return self.sure_frames if self.sure_frames and pace == "sure" else self.classifier.deadline_frames


class BankTracker:
    def __init__(self, hmm: BankHmm) -> None:
        self._hmm = hmm
        self._phase_sums = (hmm.detector.phase_groups[:, None] == np.arange(len(PHASE_GROUPS))).astype(float)
        self.restart()

    def restart(self) -> None:
        detector = self._hmm.detector
        classifier = self._hmm.classifier
        self._detector = Detector(detector)
        self._recent_level = RunningBaseline(detector.baseline) if detector.baseline else None
        self._resting_level = RunningBaseline(classifier.baseline) if classifier and classifier.baseline else None

    def step(self, features: Array | None) -> BankBelief:
        model = self._hmm.detector
        scores = None
        evidence = None
        if features is not None:
            scores = model.scores(self._recent_level(features) if self._recent_level else features)
        posterior, timing = self._detector.step(scores)
        movement = min(float(posterior @ model.moving), 1.0)
        phase_groups = posterior @ self._phase_sums
        if features is not None:
            relative = self._resting_level(features, phase_groups[REST]) if self._resting_level else features
            evidence = FrameEvidence(relative, timing)
        return BankBelief(evidence is not None, movement, phase_groups, evidence)


class BankDecisionRule:
    """Starts the class HMMs a little before each detection, and decides by a deadline."""

    def __init__(self, hmm: BankHmm, deadline_frames: int, accumulator: EvidenceAccumulator) -> None:
        self.class_posterior: Array | None = None
        self._accumulator = accumulator
        self._classifier = hmm.classifier
        self._deadline_frames = deadline_frames
        self._is_format_1 = hmm.is_format_1
        self._releases = hmm.releases
        self._is_held = False
        self._since_artifact = _WARY_FRAMES
        self._trigger = Trigger(hmm.detector.refractory_frames)
        lookback_frames = hmm.classifier.lookback_frames if hmm.classifier else 0
        self._recent: deque[FrameEvidence | None] = deque(maxlen=lookback_frames)
        self._likelihoods: ClassLikelihoods | None = None
        self._waited = 0
        self._moved = 0.0

    def step(self, belief: BankBelief, threshold: float) -> list[Decision]:
        decisions = []
        self.class_posterior = None
        self._since_artifact = self._since_artifact + 1 if belief.clean else 0
        if self._trigger.step(belief.movement, threshold, belief.clean and self._likelihoods is None):
            decisions.append(Decision("movement", probability=belief.movement))
            self._is_held = self._releases
            if self._classifier:
                self._begin(self._classifier)
            else:
                moved = np.array([belief.movement])
                decisions.append(
                    Decision.command(self._accumulator, moved, 0.0) or Decision("undecided", class_probabilities=moved)
                )
        if self._is_held and self._trigger.is_armed:
            decisions.append(RELEASE)
            self._is_held = False
        if self._classifier and self._likelihoods:
            self._likelihoods.step(belief.evidence)
            self._waited += 1
            self._moved += 1 - belief.phase_groups[REST]
            probabilities = self._likelihoods.probabilities()
            self.class_posterior = self._accumulator.class_posterior(probabilities)
            if decision := self._decide(self._classifier, probabilities, belief.clean):
                decisions.append(decision)
                self._likelihoods = None
        self._recent.append(belief.evidence)
        return decisions

    def conclude(self) -> list[Decision]:
        """A format 1 model drops an open movement without a word."""
        decisions = [RELEASE] if self._is_held else []
        return [*decisions, UNDECIDED] if self._likelihoods and not self._is_format_1 else decisions

    def _begin(self, classifier: ClassifierModel) -> None:
        self._likelihoods = ClassLikelihoods(classifier)
        self._waited = -1
        self._moved = 0.0
        for earlier in self._recent:
            self._likelihoods.step(earlier)

    def _decide(self, classifier: ClassifierModel, probabilities: Array, clean: bool) -> Decision | None:
        late = self._waited >= self._deadline_frames
        suspect = self._waited <= SUSPECT_FRAMES
        still_moving = self._moved >= _STILL_MOVING * (self._waited + 1)
        if clean and still_moving and not suspect:
            command = Decision.command(self._accumulator, probabilities, self._needed_confidence(classifier, late))
            return command or (Decision("undecided", class_probabilities=probabilities) if late else None)
        return UNDECIDED if late or (suspect and not clean) else None

    def _needed_confidence(self, classifier: ClassifierModel, late: bool) -> float:
        if not late:
            return classifier.early_confidence
        is_wary = self._since_artifact < _WARY_FRAMES and not self._is_format_1
        if is_wary:
            return (classifier.confidence + classifier.early_confidence) / 2
        return self._accumulator.deadline_limit(classifier.confidence)


class BankTrialClassifier:
    """With a single class, the probability is the detector's highest since the cue."""

    def __init__(self, classifier: ClassifierModel | None) -> None:
        self._likelihoods = ClassLikelihoods(classifier) if classifier else None
        self._movement = np.zeros(1)

    def step(self, belief: BankBelief, since_cue_s: float) -> None:
        if self._likelihoods:
            self._likelihoods.step(belief.evidence)
        elif belief.clean:
            self._movement = np.maximum(self._movement, belief.movement)

    def scores(self) -> Array:
        return self._likelihoods.scores() if self._likelihoods else self._movement

    def probabilities(self) -> Array:
        return self._likelihoods.probabilities() if self._likelihoods else self._movement

    def peak_probability(self) -> float:
        return float(self.probabilities().max())

    def overrun_s(self) -> float:
        return 0.0
