"""What the engine asks of an HMM. `chains` and `banks` are the two kinds.

A `Tracker` runs the forward algorithm, whatever the mode, and gives a `Belief` for each frame. From those, a
`DecisionRule` detects and classifies self-paced movements, and a `TrialClassifier` classifies the one after a cue.
"""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

from bci_stream.core.arrays import Array
from bci_stream.decoding.accumulator import EvidenceAccumulator
from bci_stream.decoding.events import Pace
from bci_stream.decoding.stopping import Stopping

SUSPECT_FRAMES = 2
"""An artifact this soon after a detection is taken as its cause, so no command comes sooner."""


@dataclass(eq=False, slots=True)
class Belief:
    """What a tracker makes of the frames so far. Each kind of HMM adds the evidence that its other parts need."""

    clean: bool
    """Whether this frame passed the artifact gate."""
    movement: float
    phase_groups: Array
    """The posterior of each of `PHASE_GROUPS`."""


class Decision(NamedTuple):
    kind: Literal["movement", "release", "command", "undecided"]
    label: int | None = None
    probability: float | None = None
    class_probabilities: Array | None = None
    """Of an undecided attempt that may count towards the next: each class's probability by the HMM."""

    @staticmethod
    def command(accumulator: EvidenceAccumulator, probabilities: Array, required: float) -> "Decision | None":
        found = accumulator.command(probabilities, required)
        return Decision("command", *found) if found else None


UNDECIDED = Decision("undecided")
RELEASE = Decision("release")
B = TypeVar("B", bound=Belief)
BOut = TypeVar("BOut", bound=Belief, covariant=True)
BIn = TypeVar("BIn", bound=Belief, contravariant=True)


class Tracker(Protocol[BOut]):
    def step(self, features: Array | None) -> BOut:
        """None stands for a frame that the gate kept out."""

    def restart(self) -> None:
        """The next frame comes after a break."""


class DecisionRule(Protocol[BIn]):
    """Serves one unbroken stretch of signal."""

    class_posterior: Array | None
    """Each class's probability at the last frame, if a movement was being classified."""

    def step(self, belief: BIn, threshold: float) -> list[Decision]: ...

    def conclude(self) -> list[Decision]:
        """What a movement that is still open comes to, because the signal ends here."""


class TrialClassifier(Protocol[BIn]):
    def step(self, belief: BIn, since_cue_s: float) -> None: ...

    def scores(self) -> Array:
        """The likeliest class has the highest."""

    def probabilities(self) -> Array:
        """Each class's. What they leave of 1 is the chance that the person did not move."""

    def peak_probability(self) -> float:
        """The likeliest class's probability, at even prior odds that the person moves at all."""

    def overrun_s(self) -> float:
        """By how much the movement may outlast a usual one, or 0."""


class CuedParameters(NamedTuple):
    start_s: float
    """The first frame of a trial ends this long after the cue."""
    stop_s: float
    early_confidence: float
    """The probability that gives a command before `stop_s`."""
    confidence: float
    """The probability that gives one when the trial is over."""
    awaits_the_end: bool = False
    """Whether a long hold puts `stop_s` off."""
    stopping: Stopping | None = None

    def is_over(self, trial: TrialClassifier[Any], past_the_stop_s: float) -> bool:
        return past_the_stop_s >= 0 and (not self.awaits_the_end or past_the_stop_s >= trial.overrun_s())


class Hmm(Protocol[B]):
    @property
    def classes(self) -> int: ...

    @property
    def threshold(self) -> float: ...

    @property
    def paces(self) -> tuple[Pace, ...]:
        """The first is the default."""

    @property
    def is_format_1(self) -> bool:
        """Then it decides exactly as it did when that format was the newest."""

    @property
    def releases(self) -> bool:
        """Whether a `release` follows each `movement`. Never for formats 1 to 3, whose events stay as they were."""

    def check_features(self, size: int) -> None:
        """Raise `ValueError` unless feature vectors of this size will do."""

    def tracker(self) -> Tracker[B]: ...

    def decision_rule(self, pace: Pace, accumulator: EvidenceAccumulator | None = None) -> DecisionRule[B]: ...

    def trial(self) -> TrialClassifier[B]: ...

    def cued_parameters(self, pace: Pace, hop_s: float) -> CuedParameters: ...

    def label_span_s(self, pace: Pace, hop_s: float) -> tuple[float, float]:
        """The frames, from the marker, that label a trial for `decode --trials`."""

    def longest_wait_s(self, pace: Pace, hop_s: float) -> float:
        """How long a command may take after its detection, for a movement of the usual length."""
