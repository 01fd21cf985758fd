"""The Qt application around the window."""

import signal
import sys
import traceback
from types import TracebackType

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtWidgets import QApplication

from bci_stream.dashboard.common import theme
from bci_stream.dashboard.launch import Launch
from bci_stream.dashboard.window import Window


def application() -> QApplication:
    existing = QApplication.instance()
    if not isinstance(existing, QApplication):
        QApplication.setAttribute(Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
        QApplication.setAttribute(Qt.ApplicationAttribute.AA_UseHighDpiPixmaps)
        QApplication.setHighDpiScaleFactorRoundingPolicy(Qt.HighDpiScaleFactorRoundingPolicy.PassThrough)
        existing = QApplication(["bci-stream"])
    theme.apply(existing)
    return existing


def run_window(launch: Launch) -> None:
    app = application()
    window = Window(launch)

    def show_instead_of_aborting(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        traceback.print_exception(kind, error, trace)
        window.hub.error.emit(f"Internal error: {error!r}. Decoding and recording go on.")

    sys.excepthook = show_instead_of_aborting
    for name in (signal.SIGINT, signal.SIGTERM):
        signal.signal(name, lambda *_: QTimer.singleShot(0, window.dismiss))
    if launch.duration_s is not None:
        QTimer.singleShot(round(1000 * min(launch.duration_s, 2e6)), window.dismiss)
    window.show()
    app.exec()
