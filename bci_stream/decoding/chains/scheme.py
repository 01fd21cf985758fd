"""The default method's HMM as a scheme."""

import functools
from dataclasses import dataclass

from bci_stream.core.errors import require
from bci_stream.core.limits import MAX_CLASSES
from bci_stream.decoding.certainty import Certainty
from bci_stream.decoding.chains.network import Network
from bci_stream.decoding.chains.parts import Course, Emissions, Following, Rules
from bci_stream.decoding.chains.tracker import ChainFilter, ChainTracker, FollowingTracker
from bci_stream.decoding.chains.trial import ChainTrial, Paths
from bci_stream.decoding.chains.watcher import ChainWatcher
from bci_stream.decoding.events import PACES, Pace
from bci_stream.decoding.scheme import TrialRules
from bci_stream.features.levels import Levels
from bci_stream.hmm.drift import Drift


@dataclass(frozen=True, eq=False)
class ChainScheme:
    levels: Levels
    emissions: Emissions
    course: Course
    rules: Rules
    threshold: float
    following: Following | None = None
    drift: Drift | None = None
    """Formats 2 and 3 have this in place of `following`."""

    def __post_init__(self) -> None:
        states = len(self.course.phases)
        require(self.emissions.phase_bias.shape == (states,), "the emissions do not fit the states")
        require(self.emissions.class_bias.shape[1] == self.course.length, "the emissions do not fit the chain")
        require(self.drift is None or self.drift.expected.shape == (states, states), "the drift model does not fit")
        if self.following:
            self.following.check(self.course, self.classes, len(self.emissions.phase_weights))
        require(self.rules.spent_state < self.course.length, "the deciding states lie outside the chain")
        require(0 < self.threshold < 1, "the threshold is out of range")
        require(self.classes <= MAX_CLASSES, "it has too many classes")

    @property
    def classes(self) -> int:
        return len(self.emissions.class_bias)

    @property
    def is_format_1(self) -> bool:
        return False

    @property
    def releases(self) -> bool:
        return self.following is not None

    @property
    def paces(self) -> tuple[Pace, ...]:
        return PACES

    @functools.cached_property
    def network(self) -> Network:
        return Network(self.course, self.classes)

    @functools.cached_property
    def _paths(self) -> Paths:
        return Paths(self.course, self.rules, self.following.durations if self.following else None)

    def check_features(self, size: int) -> None:
        require(len(self.levels.centre) == len(self.emissions.phase_weights) == size, "the features do not fit")

    def tracker(self) -> ChainTracker:
        if self.following:
            return FollowingTracker(self.levels, self.emissions, self.network, self.following)
        return ChainTracker(self.levels, self.emissions, ChainFilter(self.network, self.drift))

    def watcher(self, pace: Pace, certainty: Certainty | None = None) -> ChainWatcher:
        return ChainWatcher(self.network, self.rules, pace, self.following, certainty or Certainty())

    def trial(self) -> ChainTrial:
        return ChainTrial(self._paths, self.classes)

    def trial_rules(self, pace: Pace, hop_s: float) -> TrialRules:
        start_s = float(self.course.edges_s[0])
        stop_s = float(self.course.edges_s[self.rules.spent_state + 1])
        if pace == "fast":
            stop_s = min(stop_s, self.rules.fast_trial_s)
        rules = self.rules
        awaits_the_end = pace == "sure" and self.following is not None and rules.stopping is None
        return TrialRules(
            start_s, stop_s, rules.early_confidence, rules.cued_confidence, awaits_the_end, rules.stopping
        )

    def label_span_s(self, pace: Pace, hop_s: float) -> tuple[float, float]:
        rules = self.trial_rules(pace, hop_s)
        return rules.start_s, rules.stop_s

    def longest_wait_s(self, pace: Pace, hop_s: float) -> float:
        if pace == "fast":
            return self.rules.fast_frames * hop_s
        start_s, stop_s = self.label_span_s(pace, hop_s)
        return stop_s - start_s
