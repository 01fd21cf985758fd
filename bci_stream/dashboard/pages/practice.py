"""Step 6: practice runs, learning from them, and progress."""

from pathlib import Path

from PyQt5.QtGui import QShowEvent
from PyQt5.QtWidgets import QCheckBox, QWidget

from bci_stream.dashboard.common.flag_places import with_places
from bci_stream.dashboard.common.widgets import button, card, column, form, intro, label, number_field, row
from bci_stream.dashboard.cueing.cue_panel import CuePanel
from bci_stream.dashboard.cueing.practising import Practising, sign_of
from bci_stream.dashboard.cueing.runs import Cueing
from bci_stream.dashboard.panels.confidence_choice import ConfidenceChoice
from bci_stream.dashboard.plots.progress_plot import ProgressPlot
from bci_stream.dashboard.state.hub import Hub
from bci_stream.dashboard.state.jobs import Worker
from bci_stream.decoding.trained import TrainedModel
from bci_stream.live.protocols import practice
from bci_stream.participants.scores import Score, scores_in
from bci_stream.recordings.read import read
from bci_stream.training.options import Progress

_ADVICE = (
    "Tell the participant: do what the word says for as long as it shows, then relax fully until the result comes. "
    "The ring fills as the evidence for the right movement grows."
)
_MOST_MARKS = 60


class PracticePage(QWidget):
    def __init__(self, hub: Hub, cueing: Cueing, practising: Practising) -> None:
        super().__init__()
        self._hub = hub
        self._cueing = cueing
        self._practising = practising
        self._unlearned: list[Path] = []
        """The runs since the model last changed. A run that did not help alone may help together with the next."""
        self._model: TrainedModel | None = None
        self.output: Path | None = None
        """Where the next run goes, if the command line said."""
        self.worker = Worker(hub)
        self.trials = number_field(hub.settings.practice_trials, practice.LEAST_TRIALS, practice.MOST_TRIALS)
        self.trials.valueChanged.connect(self._describe)
        self.vary_hold = QCheckBox("Vary, from a flick to a long hold")
        self.vary_hold.setChecked(hub.settings.practice_vary_hold)
        self.vary_hold.toggled.connect(self._describe)
        self.start_button = button("Start a run", self._start, primary=True)
        self.learn_button = button("Learn from this run", self._learn)
        self.panel = CuePanel(hub, cueing, self.start_button)
        self.progress = ProgressPlot()
        self._length = label("", "dim", wrap=True)
        self._marks = label("", wrap=True)
        self.score = label("", "verdict", wrap=True)
        self.warning = label("", "warning", wrap=True)
        self.learned = label("", wrap=True)
        self.confidence_choice = ConfidenceChoice(hub, cueing)
        fields = form(
            ("Trials for each class", self.trials), ("Hold", self.vary_hold), ("Confidence", self.confidence_choice)
        )
        setup = card("Run", fields, self._length)
        learning = row(self.learn_button, (self.worker.bar, 1))
        result = card("Score", self.score, self._marks, self.warning, None, self.learned, learning)
        left = column(setup, self.panel, (result, 1))
        right = card("Progress", (self.progress, 1))
        body = row((left, 1), (right, 1))
        self.setLayout(column(intro("Practise", _ADVICE), (body, 1)))
        practising.attempted.connect(self._show_attempts)
        practising.finished.connect(self._finish)
        hub.changed.connect(self._refresh)
        hub.participant_changed.connect(self._forget)
        hub.frame.connect(self._enable)
        self._describe()

    def showEvent(self, event: QShowEvent | None) -> None:
        self._plot()

    def _start(self) -> None:
        self._hub.settings.practice_trials = trials = round(self.trials.value())
        self._hub.settings.practice_vary_hold = self.vary_hold.isChecked()
        path = self.output
        self.output = None
        self.learned.clear()
        self.warning.clear()
        self._practising.start(trials, self._varies(), path)

    def _can_vary(self) -> bool:
        return self._hub.model is not None and practice.takes_any_hold(self._hub.model)

    def _varies(self) -> bool:
        return self.vary_hold.isChecked() and self._can_vary()

    def _show_attempts(self) -> None:
        attempts = self._practising.keeper.attempts if self._practising.keeper else ()
        self._marks.setText(" ".join(sign_of(attempt).text for attempt in attempts[-_MOST_MARKS:]))
        right = sum(attempt.is_right for attempt in attempts)
        self.score.setText(f"{right} of {len(attempts)} right so far")

    def _finish(self, recording: Path, score: Score) -> None:
        self.score.setText(str(score))
        self.warning.setText(with_places(score.warning))
        self._unlearned.append(recording)
        self._plot()

    def _learn(self) -> None:
        old = self._hub.model
        paths = list(self._unlearned)
        assert old

        def work(report: Progress) -> tuple[str, TrainedModel | None]:
            from bci_stream.training.improve import improve

            found = improve(old, [read(path) for path in paths], report)
            return str(found), found.model if found.is_kept else None

        def take(result: tuple[str, TrainedModel | None]) -> None:
            words, new = result
            self.learned.setText(words)
            if new and (path := self._hub.save_model(new)):
                self._hub.use_model(new, path)

        self.learned.setText("Learning…")
        self.worker.start(work, take, self.learned.setText)

    def _forget(self) -> None:
        for text in (self.score, self._marks, self.warning, self.learned):
            text.clear()
        self._plot()

    def _plot(self) -> None:
        scores, problems = scores_in(self._hub.folder)
        self.progress.display(scores)
        if problems:
            self._hub.error.emit(problems[0])

    def _refresh(self) -> None:
        if self._hub.model is not self._model:
            self._model = self._hub.model
            self._unlearned = []
            self._describe()

    def _describe(self) -> None:
        if self._model is None:
            self._length.setText("Practice needs a model. Make one under Calibrate.")
            return
        steps = practice.practice_steps(self._model, round(self.trials.value()), seed=0, vary_hold=self._varies())
        minutes = sum(step.seconds for step in steps) / 60
        self._length.setText(
            f"About {minutes:.1f} minutes, without repeats. Every run is recorded. Learning needs five trials a class."
        )

    def _enable(self) -> None:
        is_free = not self._hub.is_busy
        runs = len(self._unlearned)
        self.start_button.setEnabled(self._cueing.can_start and self._hub.decoding)
        self.trials.setEnabled(is_free)
        self.vary_hold.setEnabled(is_free and self._can_vary())
        self.learn_button.setEnabled(runs > 0 and is_free)
        self.learn_button.setText(f"Learn from these {runs} runs" if runs > 1 else "Learn from this run")
