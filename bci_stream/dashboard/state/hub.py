"""What the pages share: the engine, what it has reported, and signals for each change."""

import math
from collections import deque
from dataclasses import replace
from pathlib import Path

import numpy as np
from PyQt5.QtCore import QObject, QTimer, pyqtSignal

from bci_stream.core.errors import BciError, first_line
from bci_stream.core.files import new_file_name
from bci_stream.core.true_rate import Delivery
from bci_stream.dashboard.backend import orders
from bci_stream.dashboard.backend.process import EngineProcess
from bci_stream.dashboard.state.evidence import Weighing, weighing
from bci_stream.dashboard.state.scope import Scope
from bci_stream.dashboard.state.settings import Settings
from bci_stream.dashboard.state.tally import Standing, Tally
from bci_stream.decoding.events import DecoderState
from bci_stream.decoding.matching import Movement, Windows
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.model import class_of
from bci_stream.decoding.trained import TrainedModel
from bci_stream.live import events
from bci_stream.live.amplifier.identity import name_for_the_same
from bci_stream.live.events import INTERRUPTIONS
from bci_stream.live.health import HealthBoard
from bci_stream.live.protocols.practice import hold_s, takes_any_hold
from bci_stream.outputs.courier import OutputStatus
from bci_stream.outputs.target import Target
from bci_stream.participants.participant import Participant
from bci_stream.recordings.xdf.stream_header import StreamHeader
from bci_stream.sources.description import Description

FRAME_MS = 25
Logged = events.Entry | orders.Note | orders.Failed


class Hub(QObject):
    frame = pyqtSignal()
    changed = pyqtSignal()
    """The stream, the model, the health, the recording or an operator's setting."""
    began = pyqtSignal()
    leaving_source = pyqtSignal()
    participant_changed = pyqtSignal()
    streams = pyqtSignal(list)
    entry = pyqtSignal(object)
    """A `Logged`."""
    error = pyqtSignal(str)
    """Shown until it is dismissed, or replaced by an empty one."""

    def __init__(self, is_demo: bool = False) -> None:
        super().__init__()
        self.engine = EngineProcess(is_demo)
        self.settings = Settings.load()
        self.participant: Participant | None = None
        self.busy: set[object] = set()
        """Whatever is under way that needs the participant and the model to stay: a cued run, or training."""
        self.output_statuses: dict[Target, OutputStatus] = {}
        self.model: TrainedModel | None = None
        self.mode = self._asked_mode = Mode()
        self.model_name = ""
        self.misfit = ""
        """Why the model does not fit the stream, or nothing."""
        self.wanted = ""
        """The name of the source that was asked for, whether or not it has answered."""
        self.threshold = 0.5
        self.armed = True
        self.paused = False
        self.speed = 1.0
        self.is_replay = False
        self.timings: deque[tuple[float, float]] = deque(maxlen=25)
        """(sample age, time for the hop) in seconds."""
        self._opening: orders.OpenSource | None = None
        self._visible: list[StreamHeader] = []
        self._forget_stream()
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)
        self._timer.start(FRAME_MS)

    def _forget_stream(self) -> None:
        self.header: StreamHeader | None = None
        self.described: Description | None = None
        """The amplifier or the replayed file. None for the simulated person, who needs no corrections."""
        self.delivery: Delivery | None = None
        self.scope: Scope | None = None
        self._key_channels: list[int] | None = None
        self._health = HealthBoard()
        self.problems = self._health.problems
        self.marker_sources: dict[str, bool] = {}
        self.recording: Path | None = None
        self.misfit = ""
        self._restart_counts()

    def _restart_counts(self) -> None:
        windows = Windows.of(self.model.pipeline, self.mode.pace_for(self.model)) if self.model else None
        self.tally = Tally(windows, self.scope.now_s if self.scope else 0.0)

    @property
    def is_busy(self) -> bool:
        return bool(self.busy)

    @property
    def folder(self) -> Path:
        """Where new files go."""
        return self.participant.folder if self.participant else self.settings.study_folder

    @property
    def decoding(self) -> bool:
        return bool(self.model and self.header and not self.misfit)

    @property
    def flowing(self) -> bool:
        return bool(self.scope and self.scope.received and not INTERRUPTIONS & set(self.problems))

    @property
    def state(self) -> DecoderState | None:
        """The decoder's newest, while it is decoding."""
        return self.scope.states[-1] if self.scope and self.scope.states and self.decoding else None

    def key_channels(self) -> list[int]:
        """The scope's channels that the model uses or, without one, that a model probably would."""
        if self.scope is None:
            return []
        if self._key_channels is None:
            self._key_channels = self.scope.key_channels(None if self.misfit else self.model)
        return self._key_channels

    def open_source(self, name: str, order: orders.OpenSource) -> None:
        """Give the engine an order that replaces the stream."""
        self.leaving_source.emit()
        self._forget_stream()
        self.wanted = name
        self.is_replay = not isinstance(order, orders.Connect)
        self.paused = False
        self._opening = order
        self.engine.order(order)
        if self.model:
            self.engine.order(orders.SetThreshold(self.threshold))
        self.changed.emit()

    def reopen_source(self, device: str | None) -> None:
        """Open the same source again, by this profile alone."""
        order = self._opening
        if isinstance(order, orders.Connect | orders.Replay):
            self.settings.channels = self.settings.unit = ""
            choice = replace(order.choice, channels=None, unit=None, device=device)
            if isinstance(order, orders.Connect) and self.header:
                choice = replace(choice, name=name_for_the_same(self.header, self._visible))
            self.open_source(self.wanted, replace(order, choice=choice))

    def set_participant(self, participant: Participant | None) -> None:
        """The open model and a recording under way are the last person's."""
        self.participant = participant
        self.engine.order(orders.StopRecording())
        self.set_model(None, "")
        self.participant_changed.emit()

    def mode_for(self, model: TrainedModel) -> Mode:
        """The operator's last choice, as far as this model allows."""
        return self._asked_mode.suited_to(model)

    def set_model(self, model: TrainedModel | None, name: str, mode: Mode | None = None) -> None:
        """A `mode` holds for later models too."""
        self._asked_mode = mode or self._asked_mode
        self.model = model
        self.model_name = name
        self.misfit = ""
        if model:
            self.mode = mode or self.mode_for(model)
            self.threshold = model.threshold
        self._key_channels = None
        self._restart_counts()
        if self.scope:
            self.scope.states.clear()
        self.engine.order(orders.SetModel(model, self.mode))
        self.changed.emit()

    def save_model(self, model: TrainedModel) -> Path | None:
        try:
            path = self.new_file("model", ".npz")
            model.save(path)
        except BciError as error:
            self.error.emit(str(error))
            return None
        return path

    def use_model(self, model: TrainedModel, path: Path, mode: Mode | None = None) -> None:
        """Decode with a new model, and remember it as the participant's, or else as the window's."""
        mode = mode and replace(mode, confidence=self._asked_mode.confidence, repeat=self._asked_mode.repeat)
        is_unchanged = mode is None or mode.describe(model) == self.mode_for(model).describe(model)
        self.set_model(model, path.name, None if is_unchanged else mode)
        person = self.participant
        if person is None:
            self.settings.model = str(path)
            return
        if isinstance(self._opening, orders.Connect) and self.header:
            person.stream = self.header.name
            person.device = self._opening.choice.device or ""
        try:
            if not person.adopt(path, model.classes, model.simulated):
                self.error.emit(f"This model is from simulated EEG, so {person.code} keeps their own for next time.")
        except BciError as error:
            self.error.emit(str(error))

    def set_mode(self, mode: Mode) -> None:
        """The counts begin again, because they would mix two modes."""
        self.mode = self._asked_mode = mode
        self._restart_counts()
        self.engine.order(orders.SetMode(mode))
        self.changed.emit()

    def set_threshold(self, threshold: float) -> None:
        self.threshold = threshold
        self.engine.order(orders.SetThreshold(threshold))
        self.changed.emit()

    def set_armed(self, armed: bool) -> None:
        self.armed = armed
        self.engine.order(orders.SetArmed(armed))
        self.changed.emit()

    def set_playback(self, paused: bool, speed: float) -> None:
        self.paused = paused
        self.speed = speed
        self.engine.order(orders.SetPlayback(paused, speed))
        self.changed.emit()

    def use_markers(self, source: str, used: bool) -> None:
        sources = self.marker_sources | {source: used}
        self.engine.order(orders.ChooseMarkers(tuple(name for name, is_used in sources.items() if is_used)))

    def new_file(self, stem: str, suffix: str) -> Path:
        folder = self.folder
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise BciError(
                f"Cannot use {folder}: {first_line(error)}. Choose another folder under Calibrate."
            ) from error
        return new_file_name(folder, stem, suffix)

    def standing(self) -> Standing | None:
        return self.tally.standing(self.scope.now_s) if self.scope else None

    def weighing(self) -> Weighing | None:
        """The movement that is being classified, if any."""
        if not (self.scope and self.model and self.decoding):
            return None
        decisions_s = (own.time for own in reversed(self.tally.events) if own.event in ("command", "undecided"))
        expected_s = math.inf if takes_any_hold(self.model) else hold_s(self.model)
        return weighing(self.scope.states, self.scope.rate, next(decisions_s, -math.inf), expected_s)

    def close(self) -> None:
        self._timer.stop()
        self.settings.save()
        self.engine.close()

    def _poll(self) -> None:
        waiting: list[events.Samples] = []
        for report in self.engine.reports():
            if isinstance(report, events.Samples):
                waiting.append(report)
                continue
            if isinstance(report, events.Began):
                waiting.clear()
            self._take(report)
        if waiting and self.scope:
            samples = np.concatenate([block.values for block in waiting])
            end = waiting[-1].first + len(waiting[-1].values)
            self.scope.push(end - len(samples), samples)
        if not self.engine.process.is_alive() and "engine" not in self.problems:
            self.problems["engine"] = "The decoder has stopped, and no commands are sent. Restart bci-stream."
            self.changed.emit()
        self.frame.emit()

    def _take(self, report: orders.Report) -> None:
        match report:
            case events.Hopped(state, age_s, work_s) if self.scope:
                self.scope.states.append(state)
                self.timings.append((age_s, work_s))
            case orders.Visible(streams):
                self._visible = streams
                self.streams.emit(streams)
            case orders.OutputStatuses(statuses):
                self.output_statuses = statuses
                self.changed.emit()
            case orders.Delivered(delivery):
                self.delivery = delivery
            case orders.SourceOpened(file):  # the last stream's final reports may have come after the order to leave it
                self._forget_stream()
                self.described = file
                self.delivery = file.delivery if file else None
                self.changed.emit()
            case events.Began(header, description):
                self.header = header
                self.scope = Scope(description)
                self._key_channels = None
                if isinstance(self._opening, orders.Connect):
                    self.described = description
                self._restart_counts()
                self.began.emit()
                self.changed.emit()
            case events.Misfit(message):
                self.misfit = message
                self.changed.emit()
            case _ if isinstance(report, Logged):
                self._note(report)
                self.entry.emit(report)

    def _note(self, entry: Logged) -> None:
        match entry:
            case events.Decided(event):
                self.tally.add_event(event)
                return
            case events.Marked(time, name, duration_s):
                if self.model and (label := class_of(self.model, name)):
                    self.tally.add_movement(Movement(time, label, duration_s))
                return
            case events.Health(notice=notice):
                self._health.take(notice)
            case events.MarkerSources(used=used):
                self.marker_sources = used
            case events.RecordingBegan(path):
                self.recording = path
            case events.RecordingEnded():
                self.recording = None
            case orders.Failed(order, message):
                if isinstance(order, orders.OpenSource):
                    self.engine.order(orders.Disconnect())
                    self.wanted = ""
                    self.is_replay = False
                    self.settings.channels = self.settings.unit = ""
                self.error.emit(message)
        self.changed.emit()
