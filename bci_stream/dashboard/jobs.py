"""Long work off the window's thread."""

from collections.abc import Callable

from PyQt5.QtCore import QThread, pyqtSignal

from bci_stream.core.errors import BciError


class _Cancelled(Exception):
    pass


class Job(QThread):
    progressed = pyqtSignal(str, float)
    succeeded = pyqtSignal(object)
    failed = pyqtSignal(str)

    def __init__(self, work: Callable[[Callable[[str, float], None]], object]) -> None:
        super().__init__()
        self._work = work

    def run(self) -> None:
        try:
            self.succeeded.emit(self._work(self._report))
        except _Cancelled:
            self.progressed.emit("Cancelled.", 0.0)
        except (BciError, MemoryError) as error:
            self.failed.emit(str(error) or "Out of memory. Use shorter recordings.")

    def _report(self, doing: str, share: float) -> None:
        if self.isInterruptionRequested():
            raise _Cancelled
        self.progressed.emit(doing, share)
