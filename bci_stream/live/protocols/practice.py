"""A practice run: its steps, and its score as the live decoder's events give it. Any display can drive it."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from bci_stream.core.errors import BciError
from bci_stream.decoding.accumulator import CARRY_S
from bci_stream.decoding.chains.chain_hmm import ChainHmm
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.trained import TrainedModel
from bci_stream.live.events import Decided, Marked
from bci_stream.live.protocols import cues
from bci_stream.live.protocols.cues import Step
from bci_stream.participants.scores import Attempt, Score
from bci_stream.recordings.xdf.stream_header import StreamHeader

TRIALS, LEAST_TRIALS, MOST_TRIALS = 10, 1, 100
"""For each class."""
RESULT_S = 1.5
"""How long a trial's result shows."""
_REST_S = 20.0
"""Learning from the run sets a new threshold, which needs some rest."""
_LEAD_S = 3.0
_LEAST_GAP_S = 5.0
_JITTER = 0.2
_MOST_ATTEMPTS = 8
_MOST_WAITS = 15
"""For a decision that is overdue."""


def hold_s(model: TrainedModel) -> float:
    """For how long the movements that this model learned from were usually held."""
    if model.statistics is None:
        return cues.Protocol.hold_s
    onset_s, _, end_s, _ = model.statistics.movement_edges_s
    return model.statistics.duration_s or max(1.0, round(end_s - onset_s, 1))


def practice_mode(mode: Mode) -> Mode:
    return replace(mode, cued=True, cues=())


def check_trials(trials: int) -> None:
    if not LEAST_TRIALS <= trials <= MOST_TRIALS:
        raise BciError(f"A practice run cannot have {trials} trials a class. Give {LEAST_TRIALS} to {MOST_TRIALS}.")


def takes_any_hold(model: TrainedModel) -> bool:
    return isinstance(model.pipeline.hmm, ChainHmm) and model.pipeline.hmm.semi_markov is not None


def check_varied_holds(model: TrainedModel) -> None:
    if not takes_any_hold(model):
        raise BciError(
            "This model expects holds of one length. Leave out --vary-hold, or train it again by the default method."
        )


def practice_steps(model: TrainedModel, trials: int, seed: int | None = None, vary_hold: bool = False) -> list[Step]:
    """Each gap leaves time for the slowest decision, and for showing it."""
    check_trials(trials)
    rng = np.random.default_rng(seed)
    usual_s = hold_s(model)
    order = cues.cue_steps(model.classes, cues.holds_s(usual_s, trials, vary_hold), rng, model.is_imagined)
    steps = [Step("wait", _LEAD_S)]
    for index, cue in enumerate(order):
        if index == len(order) // 2:
            steps += [Step("rest", _REST_S, cues.REST), Step("wait", _LEAD_S)]
        steps += [cue, Step("wait", _gap_s(model, cue) * rng.uniform(1, 1 + _JITTER))]
    return steps


def _gap_s(model: TrainedModel, cue: Step) -> float:
    decided_s = model.pipeline.hmm.cued_parameters(model.paces[0], model.pipeline.framing.hop_s).stop_s
    return max(_LEAST_GAP_S, decided_s - min(cue.seconds, hold_s(model)) + RESULT_S + 0.5)


@dataclass
class _Trial:
    time_s: float
    cue: str
    hold_s: float
    attempt: Attempt | None = None
    is_discarded: bool = False


class Scorekeeper:
    """In cued mode every cue ends in exactly one decision, so the two pair up in order."""

    def __init__(self, model: TrainedModel, model_name: str, mode: Mode) -> None:
        self._model = model
        self._model_name = model_name
        self._mode = mode
        self._trials: list[_Trial] = []
        self._settled = 0
        """The trials before this one need no repeating."""
        self._waits = 0

    @property
    def attempts(self) -> tuple[Attempt, ...]:
        return tuple(trial.attempt for trial in self._trials if trial.attempt and not trial.is_discarded)

    def hear(self, entry: object) -> Attempt | None:
        """Returns the attempt that this entry ends. A muted command counts: the score is the decoder's."""
        if isinstance(entry, Marked) and entry.name == cues.PAUSE:
            for trial in self._trials:
                trial.is_discarded |= entry.time <= trial.time_s <= entry.time + entry.duration_s
        elif isinstance(entry, Marked) and entry.name in self._model.classes:
            self._trials.append(_Trial(entry.time, entry.name, entry.duration_s))
            self._waits = 0
        elif isinstance(entry, Decided) and (oldest := next((t for t in self._trials if not t.attempt), None)):
            oldest.attempt = Attempt(oldest.cue, entry.event.label)
            return None if oldest.is_discarded else oldest.attempt
        return None

    @property
    def asks_again(self) -> bool:
        """Whether the last cue will be repeated."""
        in_a_row = self._trials[self._settled :]
        last = in_a_row[-1].attempt if in_a_row else None
        return self._mode.repeat and last is not None and last.command is None and len(in_a_row) < _MOST_ATTEMPTS

    def interject(self) -> list[Step]:
        """With `repeat`, an undecided cue comes again. No other may come while its evidence still counts."""
        if not self._mode.repeat or self._settled == len(self._trials) or self._trials[-1].is_discarded:
            return []
        last = self._trials[-1]
        if last.attempt is None and self._waits < _MOST_WAITS:
            self._waits += 1
            return [Step("wait", RESULT_S)]
        if self.asks_again:
            again = Step("cue", last.hold_s or hold_s(self._model), last.cue, self._model.is_imagined)
            return [again, Step("wait", _gap_s(self._model, again))]
        self._settled = len(self._trials)
        return [] if last.attempt and last.attempt.command else [Step("wait", CARRY_S)]

    def score(self, header: StreamHeader) -> Score | None:
        """None if no trial was finished."""
        if not self.attempts:
            return None
        return Score(
            finished=datetime.now().astimezone(),
            model=self._model_name,
            classes=self._model.classes,
            pace=self._mode.pace_for(self._model),
            simulated=header.simulated,
            replayed=header.speed is not None,
            trials=self.attempts,
        )
