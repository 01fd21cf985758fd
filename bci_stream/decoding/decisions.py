"""From each frame's belief to events: the self-paced and the cued decision stage."""

import bisect
from collections import deque
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from bci_stream.core.arrays import Array
from bci_stream.decoding.accumulator import EvidenceAccumulator
from bci_stream.decoding.events import Event, Pace
from bci_stream.decoding.interfaces import SUSPECT_FRAMES, UNDECIDED, Belief, Decision, TrialClassifier
from bci_stream.decoding.mode import REPEAT_CONFIDENCE, Mode
from bci_stream.decoding.temperature import TemperaturePosterior
from bci_stream.decoding.trained import TrainedModel

CUE_MEMORY_S = 30.0
"""A cue may be told this long after its time, and still gets all its frames."""
_LEAST_CLEAN_SHARE = 1 / 3
_AT_CHANCE = {True: 0.5, False: 0.01}
"""For an older model, by whether its verdict was "near chance": the probability that its classifier only guesses."""


class DecisionStage(Protocol):
    accumulator: EvidenceAccumulator

    @property
    def class_posterior(self) -> Array | None:
        """Each class's probability at the last frame, if a movement was being classified."""

    def step(self, sample: int, belief: Belief, threshold: float) -> list[Event]:
        """Take the frame that ends at `sample`."""

    def interrupt(self, sample: int) -> list[Event]:
        """The signal breaks off before `sample`. Whatever is open is decided on what it has."""

    def cue(self, time_s: float) -> None: ...


def decision_stage_for(model: TrainedModel, mode: Mode, rate: float) -> DecisionStage:
    """Samples count at `rate`."""
    kind = CuedStage if mode.cued else SelfPacedStage
    return kind(model, mode.pace_for(model), rate, accumulator_for(model, mode))


def accumulator_for(model: TrainedModel, mode: Mode) -> EvidenceAccumulator:
    """A model from before format 5 keeps its own probabilities, unless a confidence is asked for."""
    confidence = mode.confidence or (REPEAT_CONFIDENCE if mode.repeat else None)
    temperature = model.pipeline.temperature
    if temperature is None and confidence:
        is_near_chance = model.quality is not None and model.quality.verdict == "chance"
        temperature = TemperaturePosterior.usual(len(model.classes), _AT_CHANCE[is_near_chance])
    return EvidenceAccumulator(temperature, confidence, mode.repeat)


def _event(model: TrainedModel, accumulator: EvidenceAccumulator, decision: Decision, time_s: float) -> Event:
    """A command clears the count of attempts, and an undecided attempt may add to it."""
    if decision.label is not None:
        attempts = accumulator.attempts + 1 if accumulator.repeat else None
        accumulator.clear()
        return Event("command", time_s, model.classes[decision.label], decision.probability, attempts=attempts)
    if decision.class_probabilities is not None and (
        carried := accumulator.carry(decision.class_probabilities, time_s)
    ):
        return Event("undecided", time_s, probability=float(carried.probabilities.max()), attempts=carried.attempts)
    return Event(decision.kind, time_s, probability=decision.probability)


class SelfPacedStage:
    def __init__(self, model: TrainedModel, pace: Pace, rate: float, accumulator: EvidenceAccumulator) -> None:
        self.accumulator = accumulator
        self._model = model
        self._pace = pace
        self._rate = rate
        self._decision_rule = model.pipeline.hmm.decision_rule(pace, accumulator)
        self._sample = 0

    @property
    def class_posterior(self) -> Array | None:
        return self._decision_rule.class_posterior

    def step(self, sample: int, belief: Belief, threshold: float) -> list[Event]:
        self._sample = sample
        if self.class_posterior is None:
            self.accumulator.expire(sample / self._rate)
        return self._events(self._decision_rule.step(belief, threshold))

    def interrupt(self, sample: int) -> list[Event]:
        events = self._events(self._decision_rule.conclude())
        self._decision_rule = self._model.pipeline.hmm.decision_rule(self._pace, self.accumulator)
        return events

    def cue(self, time_s: float) -> None:
        raise ValueError("This decoder is self-paced. Make it with cued=True.")

    def _events(self, decisions: list[Decision]) -> list[Event]:
        return [_event(self._model, self.accumulator, decision, self._sample / self._rate) for decision in decisions]


class _Moment(NamedTuple):
    sample: int
    belief: Belief | None
    """None for a break."""


@dataclass
class _OpenTrial:
    cue: int
    trial: TrialClassifier[Any]
    newest: int
    """The end of its newest frame, but never before the cue."""
    frames: int = 0
    clean_frames: int = 0

    @property
    def has_signal(self) -> bool:
        """Without enough clean frames, a command would be a guess that an artifact caused."""
        return self.clean_frames > max(SUSPECT_FRAMES, _LEAST_CLEAN_SHARE * self.frames)


class CuedStage:
    """Each cue ends in one command or `undecided`.

    Let P be the likeliest class's probability. A trial gives its command as soon as P ≥ `early_confidence` (at even
    odds of a movement), or at its end if P ≥ `confidence`. A break and the next cue end it too.

    Markers travel apart from the EEG, and may arrive after it. A late cue is given the frames that it missed.
    """

    def __init__(self, model: TrainedModel, pace: Pace, rate: float, accumulator: EvidenceAccumulator) -> None:
        self.class_posterior: Array | None = None
        self.accumulator = accumulator
        self._model = model
        self._rate = rate
        framing = model.pipeline.framing
        self._parameters = model.pipeline.hmm.cued_parameters(pace, framing.hop_s)
        self._history: deque[_Moment] = deque(maxlen=framing.frames_in(CUE_MEMORY_S))
        self._cues: list[int] = []
        self._open: _OpenTrial | None = None

    def cue(self, time_s: float) -> None:
        bisect.insort(self._cues, round(time_s * self._rate))

    def step(self, sample: int, belief: Belief, threshold: float) -> list[Event]:
        return self._take(_Moment(sample, belief))

    def interrupt(self, sample: int) -> list[Event]:
        return self._take(_Moment(sample, None))

    def _take(self, now: _Moment) -> list[Event]:
        events = []
        self.class_posterior = None
        while self._cues and self._cues[0] < now.sample:
            if self._open and self._open.cue <= self._cues[0] < self._open.newest:  # it has had the next trial's frames
                events += self._begin(self._open.cue)
            events += self._conclude()
            events += self._begin(self._cues.pop(0))
        self._history.append(now)
        return events + self._feed(now)

    def _begin(self, cue: int) -> list[Event]:
        """Open a trial, and give it the frames so far that lie before the next cue."""
        self.accumulator.expire(cue / self._rate)
        self._open = _OpenTrial(cue, self._model.pipeline.hmm.trial(), newest=cue)
        events = []
        for missed in self._history:
            if self._cues and self._cues[0] < missed.sample:
                break
            events += self._feed(missed)
        return events

    def _feed(self, moment: _Moment) -> list[Event]:
        current = self._open
        parameters = self._parameters
        if current is None:
            return []
        if moment.belief is None:
            if moment.sample > current.cue:
                return self._conclude()
            self._open = _OpenTrial(current.cue, self._model.pipeline.hmm.trial(), newest=current.cue)
            return []
        since_cue_s = (moment.sample - current.cue) / self._rate
        if since_cue_s < parameters.start_s:
            return []
        past_the_stop_s = since_cue_s - parameters.stop_s
        if parameters.is_over(current.trial, past_the_stop_s):  # the cue came too late to be given any frame
            return self._conclude()
        current.trial.step(moment.belief, since_cue_s)
        current.newest = max(current.cue, moment.sample)
        current.frames += 1
        current.clean_frames += moment.belief.clean
        probabilities = current.trial.probabilities()
        if probabilities.sum() > 0:
            self.class_posterior = self.accumulator.class_posterior(probabilities)
        next_frame_s = since_cue_s + self._model.pipeline.framing.hop_s
        is_last = parameters.is_over(current.trial, next_frame_s - parameters.stop_s)
        may_commit = moment.belief.clean and current.has_signal and since_cue_s > 0
        is_early = may_commit and current.trial.peak_probability() >= parameters.early_confidence
        if is_last or (is_early and self.accumulator.command(probabilities, 0.0)):
            return self._conclude()
        if may_commit and self._has_waited_enough(since_cue_s) and self._command(probabilities):
            return self._conclude()
        return []

    def _has_waited_enough(self, since_cue_s: float) -> bool:
        """Where the user asks for a confidence, the wait for evidence is not cut short."""
        stopping = self._parameters.stopping
        if stopping is None or self.class_posterior is None or self.accumulator.confidence:
            return False
        return not stopping.waiting_pays(self.class_posterior, since_cue_s)

    def _command(self, probabilities: Array) -> Decision | None:
        """If no more evidence is to come."""
        stayed_still = 1 - probabilities.sum()
        required = max(self.accumulator.deadline_limit(self._parameters.confidence), stayed_still)
        return Decision.command(self.accumulator, probabilities, required)

    def _conclude(self) -> list[Event]:
        current = self._open
        self._open = None
        if current is None:
            return []
        probabilities = current.trial.probabilities()
        decision = UNDECIDED
        if current.has_signal:
            decision = self._command(probabilities) or Decision("undecided", class_probabilities=probabilities)
        return [_event(self._model, self.accumulator, decision, current.newest / self._rate)]
