"""What the pages share: the engine, what it has reported, and signals for each change."""

import contextlib
import math
from collections import deque
from dataclasses import replace
from pathlib import Path

import numpy as np
from PyQt5.QtCore import QObject, QTimer, pyqtSignal

from bci_stream.core.errors import BciError, first_line
from bci_stream.core.files import new_file_name
from bci_stream.dashboard import orders
from bci_stream.dashboard.engine import EngineProcess
from bci_stream.dashboard.scope import Scope
from bci_stream.dashboard.settings import Settings
from bci_stream.decoding.events import Event
from bci_stream.decoding.inputs import input_columns
from bci_stream.decoding.matching import Counts, Windows, match
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.model import class_of
from bci_stream.decoding.trained import TrainedModel
from bci_stream.live import events
from bci_stream.live.health import HealthBoard
from bci_stream.recordings.stream_header import StreamHeader
from bci_stream.sources.description import Description

FRAME_MS = 25
Logged = events.Entry | orders.Note | orders.Failed


class Hub(QObject):
    frame = pyqtSignal()
    changed = pyqtSignal()
    """The stream, the model, the health, the recording or an operator's setting."""
    began = pyqtSignal()
    streams = pyqtSignal(list)
    entry = pyqtSignal(object)
    """A `Logged`."""
    error = pyqtSignal(str)
    """Shown until it is dismissed, or replaced by an empty one."""

    def __init__(self, is_demo: bool = False) -> None:
        super().__init__()
        self.engine = EngineProcess(is_demo)
        self.settings = Settings.load()
        self.model: TrainedModel | None = None
        self.mode = self._asked_mode = Mode()
        self.model_name = self.misfit = self.wanted = ""
        self.threshold, self.armed = 0.5, True
        self.paused, self.speed, self.is_replay = False, 1.0, False
        self.timings: deque[tuple[float, float]] = deque(maxlen=25)
        """(sample age, time for the hop) in seconds."""
        self._opening: orders.OpenSource | None = None
        self._forget_stream()
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)
        self._timer.start(FRAME_MS)

    def _forget_stream(self) -> None:
        self.header: StreamHeader | None = None
        self.described: Description | None = None
        """The amplifier or the replayed file. None for the simulated person, who needs no corrections."""
        self.scope: Scope | None = None
        self._key_channels: list[int] | None = None
        self._health = HealthBoard()
        self.problems = self._health.problems
        self.marker_sources: dict[str, bool] = {}
        self.recording: Path | None = None
        self.misfit = ""
        self._restart_counts()

    def _restart_counts(self) -> None:
        self.events: list[Event] = []
        self.truth: list[tuple[float, str]] = []
        self._counted_from_s = self.scope.now_s if self.scope else 0.0

    @property
    def decoding(self) -> bool:
        return bool(self.model and self.header and not self.misfit)

    @property
    def flowing(self) -> bool:
        return bool(self.scope and self.scope.received and not {"lost", "stalled"} & set(self.problems))

    def key_channels(self) -> list[int]:
        """The scope's channels that the model uses or, without one, that a model probably would."""
        if self._key_channels is None and self.scope:
            source = self.scope.source
            wanted = source.montage.near_motor(source.names, 1)
            if self.model and not self.misfit:
                with contextlib.suppress(BciError):  # the engine is about to report the misfit
                    wanted = [source.names[column] for column in input_columns(self.model, source, "").columns]
            self._key_channels = [index for index, name in enumerate(self.scope.names) if name in wanted]
        return self._key_channels or list(range(len(self.scope.names) if self.scope else 0))

    def open_source(self, name: str, order: orders.OpenSource) -> None:
        """Give the engine an order that replaces the stream."""
        self._forget_stream()
        self.wanted, self.is_replay, self.paused = name, not isinstance(order, orders.Connect), False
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
                choice = replace(choice, name=self.header.source_id or self.header.uid)  # not a namesake
            self.open_source(self.wanted, replace(order, choice=choice))

    def set_model(self, model: TrainedModel, name: str, mode: Mode | None = None) -> None:
        """A `mode` holds for later models too, as far as they allow."""
        self._asked_mode = mode or self._asked_mode
        self.mode = mode or self._asked_mode.suited_to(model)
        self.model, self.model_name, self.misfit, self.threshold = model, name, "", model.threshold
        self._key_channels = None
        self._restart_counts()
        if self.scope:
            self.scope.states.clear()
        self.engine.order(orders.SetModel(model, self.mode))
        self.changed.emit()

    def set_threshold(self, threshold: float) -> None:
        self.threshold = threshold
        self.engine.order(orders.SetThreshold(threshold))
        self.changed.emit()

    def set_armed(self, armed: bool) -> None:
        self.armed = armed
        self.engine.order(orders.SetArmed(armed))
        self.changed.emit()

    def set_pace(self, paused: bool, speed: float) -> None:
        self.paused, self.speed = paused, speed
        self.engine.order(orders.SetPlayback(paused, speed))
        self.changed.emit()

    def use_markers(self, source: str, used: bool) -> None:
        sources = self.marker_sources | {source: used}
        self.engine.order(orders.ChooseMarkers(tuple(name for name, is_used in sources.items() if is_used)))

    def new_file(self, stem: str, suffix: str) -> Path:
        folder = Path(self.settings.folder).expanduser()
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise BciError(
                f"Cannot use {folder}: {first_line(error)}. Choose another folder under Calibrate."
            ) from error
        return new_file_name(folder, stem, suffix)

    def counts(self) -> Counts | None:
        """Hits and false alarms, up to the last moment that no open movement can still change."""
        if not (self.truth and self.model and self.scope):
            return None
        windows = Windows.of(self.model.parts, self.mode.pace_for(self.model))
        until = self.scope.now_s + min(windows.hit_s[0], 0)
        settled = [movement for movement in self.truth if movement[0] + windows.last_command_s < until]
        open_onset = min((onset for onset, _ in self.truth[len(settled) :]), default=math.inf)
        commands_until = min(until, open_onset + windows.first_command_s)
        until = min(until, open_onset + windows.hit_s[0])
        judged = [e for e in self.events if e.time < (commands_until if e.event == "command" else until)]
        return match(judged, settled, windows, until - self._counted_from_s)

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
            self.scope.push(waiting[-1].first + len(waiting[-1].values) - len(samples), samples)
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
                self.streams.emit(streams)
            case orders.SourceOpened(file):  # the last stream's final reports may have come after the order to leave it
                self._forget_stream()
                self.described = file
                self.changed.emit()
            case events.Began(header, description):
                self.header, self.scope, self._key_channels = header, Scope(description), None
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
                self.events.append(event)
                return
            case events.Marked(time, name):
                if self.model and (label := class_of(self.model, name)):
                    self.truth.append((time, label))
                return
            case events.Health(notice=notice):
                self._health.is_news(notice)
            case events.MarkerSources(used=used):
                self.marker_sources = used
            case events.RecordingBegan(path):
                self.recording = path
            case events.RecordingEnded():
                self.recording = None
            case orders.Failed(order, message):
                if isinstance(order, orders.OpenSource):
                    self.engine.order(orders.Disconnect())
                    self.wanted, self.is_replay = "", False
                    self.settings.channels = self.settings.unit = ""
                self.error.emit(message)
        self.changed.emit()
