"""The default method's HMM, behind the `Hmm` interface."""

import functools
from dataclasses import dataclass

from bci_stream.core.errors import require
from bci_stream.core.limits import MAX_CLASSES
from bci_stream.decoding.accumulator import EvidenceAccumulator
from bci_stream.decoding.chains.decision_rule import ChainDecisionRule
from bci_stream.decoding.chains.network import Network
from bci_stream.decoding.chains.parameters import ChainTopology, DecisionParameters, Emissions, SemiMarkov
from bci_stream.decoding.chains.tracker import ChainFilter, ChainTracker, SemiMarkovTracker
from bci_stream.decoding.chains.trial import ChainTrialClassifier, DurationHypotheses
from bci_stream.decoding.events import PACES, Pace
from bci_stream.decoding.interfaces import CuedParameters
from bci_stream.features.detrending import Detrending
from bci_stream.hmm.drift import Drift


@dataclass(frozen=True, eq=False)
class ChainHmm:
    detrending: Detrending
    emissions: Emissions
    topology: ChainTopology
    parameters: DecisionParameters
    threshold: float
    semi_markov: SemiMarkov | None = None
    drift: Drift | None = None
    """Formats 2 and 3 have this in place of `semi_markov`."""

    def __post_init__(self) -> None:
        states = len(self.topology.phase_groups)
        require(self.emissions.phase_bias.shape == (states,), "the emissions do not fit the states")
        require(self.emissions.class_bias.shape[1] == self.topology.length, "the emissions do not fit the chain")
        require(self.drift is None or self.drift.expected.shape == (states, states), "the drift model does not fit")
        if self.semi_markov:
            self.semi_markov.check(self.topology, self.classes, len(self.emissions.phase_weights))
        require(
            self.parameters.latest_decision_state < self.topology.length, "the deciding states lie outside the chain"
        )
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
        return self.semi_markov is not None

    @property
    def paces(self) -> tuple[Pace, ...]:
        return PACES

    @functools.cached_property
    def network(self) -> Network:
        return Network(self.topology, self.classes)

    @functools.cached_property
    def _paths(self) -> DurationHypotheses:
        return DurationHypotheses(
            self.topology, self.parameters, self.semi_markov.durations if self.semi_markov else None
        )

    def check_features(self, size: int) -> None:
        require(len(self.detrending.centre) == len(self.emissions.phase_weights) == size, "the features do not fit")

    def tracker(self) -> ChainTracker:
        if self.semi_markov:
            return SemiMarkovTracker(self.detrending, self.emissions, self.network, self.semi_markov)
        return ChainTracker(self.detrending, self.emissions, ChainFilter(self.network, self.drift))

    def decision_rule(self, pace: Pace, accumulator: EvidenceAccumulator | None = None) -> ChainDecisionRule:
        return ChainDecisionRule(
            self.network, self.parameters, pace, self.semi_markov, accumulator or EvidenceAccumulator()
        )

    def trial(self) -> ChainTrialClassifier:
        return ChainTrialClassifier(self._paths, self.classes)

    def cued_parameters(self, pace: Pace, hop_s: float) -> CuedParameters:
        start_s = float(self.topology.edges_s[0])
        parameters = self.parameters
        stop_s = float(self.topology.edges_s[parameters.latest_decision_state + 1])
        if pace == "fast":
            stop_s = min(stop_s, parameters.fast_trial_s)
        awaits_the_end = pace == "sure" and self.semi_markov is not None and parameters.stopping is None
        return CuedParameters(
            start_s,
            stop_s,
            parameters.early_confidence,
            parameters.cued_confidence,
            awaits_the_end,
            parameters.stopping,
        )

    def label_span_s(self, pace: Pace, hop_s: float) -> tuple[float, float]:
        parameters = self.cued_parameters(pace, hop_s)
        return parameters.start_s, parameters.stop_s

    def longest_wait_s(self, pace: Pace, hop_s: float) -> float:
        if pace == "fast":
            return self.parameters.fast_frames * hop_s
        start_s, stop_s = self.label_span_s(pace, hop_s)
        return stop_s - start_s
