"""Runs a practice run in the window: feedback at the centre, the result after each trial, and the score."""

from pathlib import Path
from typing import NamedTuple

from PyQt5.QtCore import QObject, pyqtSignal

from bci_stream.core.errors import BciError
from bci_stream.core.palette import class_colour
from bci_stream.dashboard.common import theme
from bci_stream.dashboard.cueing.participant_window import ParticipantWindow
from bci_stream.dashboard.cueing.runs import CuedRun, Cueing
from bci_stream.dashboard.state.evidence import AGAIN, RELAX, support
from bci_stream.dashboard.state.hub import Hub, Logged
from bci_stream.live.events import RecordingBegan
from bci_stream.live.protocols import practice
from bci_stream.participants.scores import Attempt, Score


class Sign(NamedTuple):
    text: str
    colour: str


def sign_of(attempt: Attempt) -> Sign:
    if attempt.command is None:
        return Sign("?", theme.DIM)
    return Sign("✓", theme.GOOD) if attempt.is_right else Sign("✗", theme.BAD)


class Practising(QObject):
    attempted = pyqtSignal()
    finished = pyqtSignal(Path, Score)

    def __init__(self, hub: Hub, cueing: Cueing, participant: ParticipantWindow) -> None:
        super().__init__()
        self._hub = hub
        self._cueing = cueing
        self._participant = participant
        self.keeper: practice.Scorekeeper | None = None
        self._run: CuedRun | None = None
        self._is_recorded = False
        self._mode_before = hub.mode
        self._header = hub.header
        self._cued = 0
        self._result: Attempt | None = None
        self._result_since_s: float | None = None
        hub.entry.connect(self._hear)
        hub.frame.connect(self._give_feedback)
        cueing.ended.connect(self._end)

    def start(self, trials: int, vary_hold: bool, path: Path | None = None) -> None:
        hub = self._hub
        model = hub.model
        assert model
        steps = practice.practice_steps(model, trials, vary_hold=vary_hold)
        self._mode_before = hub.mode
        self._header = hub.header
        hub.set_mode(practice.practice_mode(hub.mode))
        self.keeper = practice.Scorekeeper(model, hub.model_name, hub.mode)
        run = CuedRun("practice", steps, model.classes, self._score, path, True, self.keeper.interject)
        self._run = run
        self._result = None
        self._is_recorded = False
        if not self._cueing.start(run):
            self._end()
        self.attempted.emit()

    def close(self) -> None:
        """A run that the closing of the window cuts short keeps its score."""
        if self._run and self._cueing.path:
            self._score(self._cueing.path)

    def _hear(self, entry: Logged) -> None:
        if not (self._run and self.keeper):
            return
        self._is_recorded |= isinstance(entry, RecordingBegan)  # decisions from before belong to no trial of this run
        if self._is_recorded and (attempt := self.keeper.hear(entry)):
            self._result = attempt
            self._result_since_s = None
            self.attempted.emit()

    def _give_feedback(self) -> None:
        """The result waits for the end of the hold, which it would otherwise cut short."""
        hub = self._hub
        runner = self._cueing.runner
        step = self._cueing.step
        if not (self._run and runner and hub.scope) or runner.paused or step.kind == "rest":
            return
        if step.kind == "cue":
            self._cued = self._run.classes.index(step.label)
        open_trial = hub.weighing()
        is_right = bool(self._result and self._result.is_right and self._result_since_s is None)
        carried = hub.state.carried if hub.state else None
        so_far = support(carried.probabilities, self._cued) if carried else float(is_right)
        level = open_trial.support(self._cued) if open_trial else so_far
        if step.kind == "cue":
            self._cueing.tell(step.words, class_colour(self._cued), step.action, level)
        elif self._result:
            self._show_result(self._result, hub.scope.now_s, level if carried else 0.0)
        else:
            self._cueing.tell(RELAX if open_trial else "", theme.DIM, "relax", level)

    def _show_result(self, result: Attempt, now_s: float, level: float) -> None:
        self._result_since_s = self._result_since_s or now_s
        sign = Sign(AGAIN, theme.DIM) if self.keeper and self.keeper.asks_again else sign_of(result)
        self._cueing.tell(sign.text, sign.colour, str(result), level)
        if now_s - self._result_since_s > practice.RESULT_S:
            self._result = None

    def _end(self) -> None:
        if self._run:
            self._run = None
            self._hub.set_mode(self._mode_before)

    def _score(self, recording: Path) -> None:
        score = self.keeper.score(self._header) if self.keeper and self._header else None
        if score is None:
            return
        try:
            score.save_beside(recording)
        except BciError as error:
            self._hub.error.emit(str(error))
        self._participant.announce(f"{score.right} of {len(score.trials)}")
        self.finished.emit(recording, score)
