"""Long work off the window's thread."""

from collections.abc import Callable
from typing import TypeVar

from PyQt5.QtCore import QThread, pyqtSignal
from PyQt5.QtWidgets import QProgressBar

from bci_stream.core.errors import BciError
from bci_stream.dashboard.common.widgets import label
from bci_stream.dashboard.state.hub import Hub
from bci_stream.training.options import Progress

Result = TypeVar("Result")
CANCELLED = "Cancelled."


class _Cancelled(Exception):
    pass


class _Job(QThread):
    progressed = pyqtSignal(str, float)

    def __init__(self, work: Callable[[Progress], object]) -> None:
        super().__init__()
        self._work = work
        self.result: object = None
        self.problem = "An internal error ended this work."
        """Empty after a success."""

    def run(self) -> None:
        try:
            self.result = self._work(self._report)
            self.problem = ""
        except _Cancelled:
            self.problem = CANCELLED
        except (BciError, MemoryError) as error:
            self.problem = str(error) or "Out of memory. Use shorter recordings."

    def _report(self, doing: str, share: float) -> None:
        if self.isInterruptionRequested():
            raise _Cancelled
        self.progressed.emit(doing, share)


class Worker:
    """One piece of work at a time, with a bar and a caption for its page to place. Meanwhile the hub is busy."""

    def __init__(self, hub: Hub) -> None:
        self._hub = hub
        self._job: _Job | None = None
        self.bar = QProgressBar()
        self.caption = label("", "dim")
        self.bar.setTextVisible(False)
        self.bar.setValue(0)

    @property
    def is_busy(self) -> bool:
        return self._job is not None

    def start(
        self, work: Callable[[Progress], Result], done: Callable[[Result], None], failed: Callable[[str], None]
    ) -> None:
        """`done` and `failed` are called on the window's thread."""
        self.finish()
        job = self._job = _Job(work)

        def conclude() -> None:
            if job is not self._job:
                return
            self._release()
            self._advance("", 0.0 if job.problem else 1.0)
            if job.problem:
                failed(job.problem)
            else:
                done(job.result)  # type: ignore[arg-type]

        self._hub.busy.add(self)
        job.progressed.connect(self._advance)
        job.finished.connect(conclude)
        job.start()

    def cancel(self) -> None:
        if self._job:
            self._job.requestInterruption()

    def finish(self) -> None:
        """Cancel, wait for the thread, and drop its result."""
        self.cancel()
        self._release()

    def _release(self) -> None:
        job = self._job
        self._job = None
        if job:
            job.wait()
        self._hub.busy.discard(self)

    def _advance(self, doing: str, share: float) -> None:
        self.caption.setText(doing)
        self.bar.setValue(round(100 * share))
