"""From each frame's belief to events, self-paced or cued."""

import bisect
from collections import deque
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from bci_stream.core.arrays import Array
from bci_stream.decoding.events import Event, Pace
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.scheme import SUSPECT_FRAMES, UNDECIDED, Belief, Decision, Trial
from bci_stream.decoding.trained import TrainedModel

CUE_MEMORY_S = 30.0
"""A cue may be told this long after its time, and still gets all its frames."""
_LEAST_CLEAN_SHARE = 1 / 3


class Judge(Protocol):
    @property
    def shares(self) -> Array | None:
        """Each class's probability at the last frame, if a movement was being classified."""

    def step(self, sample: int, belief: Belief, threshold: float) -> list[Event]:
        """Take the frame that ends at `sample`."""

    def interrupt(self, sample: int) -> list[Event]:
        """The signal breaks off before `sample`. Whatever is open is decided on what it has."""

    def cue(self, time_s: float) -> None: ...


def judge_for(model: TrainedModel, mode: Mode, rate: float) -> Judge:
    """Samples count at `rate`."""
    pace = mode.pace_for(model)
    return CuedJudge(model, pace, rate) if mode.cued else SelfPacedJudge(model, pace, rate)


def _event(model: TrainedModel, decision: Decision, time_s: float) -> Event:
    label = None if decision.label is None else model.classes[decision.label]
    return Event(decision.kind, time_s, label, decision.probability)


class SelfPacedJudge:
    def __init__(self, model: TrainedModel, pace: Pace, rate: float) -> None:
        self._model = model
        self._pace = pace
        self._rate = rate
        self._watcher = model.parts.scheme.watcher(pace)
        self._sample = 0

    @property
    def shares(self) -> Array | None:
        return self._watcher.shares

    def step(self, sample: int, belief: Belief, threshold: float) -> list[Event]:
        self._sample = sample
        return [
            _event(self._model, decision, sample / self._rate) for decision in self._watcher.step(belief, threshold)
        ]

    def interrupt(self, sample: int) -> list[Event]:
        decisions = self._watcher.conclude()
        self._watcher = self._model.parts.scheme.watcher(self._pace)
        return [_event(self._model, decision, self._sample / self._rate) for decision in decisions]

    def cue(self, time_s: float) -> None:
        raise ValueError("This decoder is self-paced. Make it with cued=True.")


class _Moment(NamedTuple):
    sample: int
    belief: Belief | None
    """None for a break."""


@dataclass
class _OpenTrial:
    cue: int
    trial: Trial[Any]
    newest: int
    """The end of its newest frame, but never before the cue."""
    frames: int = 0
    clean_frames: int = 0

    @property
    def has_signal(self) -> bool:
        """Without enough clean frames, a command would be a guess that an artifact caused."""
        return self.clean_frames > max(SUSPECT_FRAMES, _LEAST_CLEAN_SHARE * self.frames)


class CuedJudge:
    """Each cue ends in one command or `undecided`. A trial is cut short by a break, and by the next cue.

    Markers travel apart from the EEG, and may arrive after it. A late cue is given the frames that it missed.
    """

    def __init__(self, model: TrainedModel, pace: Pace, rate: float) -> None:
        self.shares: Array | None = None
        self._model = model
        self._rate = rate
        framing = model.parts.framing
        self._rules = model.parts.scheme.trial_rules(pace, framing.hop_s)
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
        self.shares = None
        while self._cues and self._cues[0] < now.sample:
            if self._open and self._open.cue <= self._cues[0] < self._open.newest:  # it has had the next trial's frames
                events += self._begin(self._open.cue)
            events += self._conclude()
            events += self._begin(self._cues.pop(0))
        self._history.append(now)
        return events + self._feed(now)

    def _begin(self, cue: int) -> list[Event]:
        """Open a trial, and give it the frames so far that lie before the next cue."""
        self._open = _OpenTrial(cue, self._model.parts.scheme.trial(), newest=cue)
        events = []
        for missed in self._history:
            if self._cues and self._cues[0] < missed.sample:
                break
            events += self._feed(missed)
        return events

    def _feed(self, moment: _Moment) -> list[Event]:
        current = self._open
        rules = self._rules
        if current is None:
            return []
        if moment.belief is None:
            if moment.sample > current.cue:
                return self._conclude()
            self._open = _OpenTrial(current.cue, self._model.parts.scheme.trial(), newest=current.cue)
            return []
        since_cue_s = (moment.sample - current.cue) / self._rate
        if since_cue_s < rules.start_s:
            return []
        if rules.is_over(current.trial, since_cue_s - rules.stop_s):  # the cue came too late to be given any frame
            return self._conclude()
        current.trial.step(moment.belief, since_cue_s)
        current.newest = max(current.cue, moment.sample)
        current.frames += 1
        current.clean_frames += moment.belief.clean
        probabilities = current.trial.probabilities()
        if probabilities.sum() > 0:
            self.shares = probabilities / probabilities.sum()
        is_last = rules.is_over(current.trial, since_cue_s + self._model.parts.framing.hop_s - rules.stop_s)
        may_commit = moment.belief.clean and current.has_signal and since_cue_s > 0
        if is_last or (may_commit and current.trial.certainty() >= rules.early_confidence):
            return self._conclude()
        return []

    def _conclude(self) -> list[Event]:
        current = self._open
        self._open = None
        if current is None:
            return []
        probabilities = current.trial.probabilities()
        best = int(probabilities.argmax())
        stayed_still = 1 - probabilities.sum()
        decision = UNDECIDED
        if current.has_signal and probabilities[best] >= max(self._rules.confidence, stayed_still):
            decision = Decision("command", best, float(probabilities[best]))
        return [_event(self._model, decision, current.newest / self._rate)]
