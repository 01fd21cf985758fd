"""Opening the dashboard. Nothing here imports Qt until a window is certain to work."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

from bci_stream.core.errors import BciError
from bci_stream.dashboard.launch import Launch

_NO_QT = (
    "The window needs PyQt5, which has no wheel for ARM Linux. Run: sudo apt install python3-pyqt5, and install "
    "bci-stream again in an environment made with: python3 -m venv --system-site-packages."
)
_PROBE = "from PyQt5.QtWidgets import QApplication; QApplication([])"
_PACKAGES = (
    "libxcb-icccm4 libxcb-keysyms1 libxcb-xinerama0 libxcb-image0 libxcb-render-util0 libxcb-shape0 "
    "libxkbcommon-x11-0 libgl1"
)


def point_qt_to_its_plugins() -> None:
    """PyQt5 mangles their path if it has letters beyond Latin-1, and Qt then aborts."""
    spec = importlib.util.find_spec("PyQt5")
    for folder in (spec and spec.submodule_search_locations) or ():
        plugins = Path(folder, "Qt5", "plugins")
        if plugins.is_dir() and not str(plugins).isascii():
            known = os.environ.get("QT_PLUGIN_PATH")
            os.environ["QT_PLUGIN_PATH"] = f"{plugins}{os.pathsep}{known}" if known else str(plugins)


def display_problem() -> str:
    """Why no window can open, or nothing. Qt aborts the process in that case, so another process tries first."""
    if importlib.util.find_spec("PyQt5") is None:
        return _NO_QT
    if sys.platform in ("win32", "darwin"):
        return ""
    if not any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")):
        return "There is no display."
    no_core_dump = "import resource; resource.setrlimit(resource.RLIMIT_CORE, (0, 0)); "
    tried = subprocess.run([sys.executable, "-c", no_core_dump + _PROBE], capture_output=True, check=False)
    if tried.returncode == 0:
        return ""
    if b"could not connect to display" in tried.stderr:
        return f"The display {os.environ.get('DISPLAY', '')} does not answer."
    return f"Qt cannot open a window, most likely for lack of system libraries. Try: sudo apt install {_PACKAGES}."


def open_dashboard(launch: Launch) -> None:
    point_qt_to_its_plugins()
    if problem := display_problem():
        raise BciError(f"{problem} To work without a window, use 'bci-stream run --headless' or 'demo --headless'.")
    from bci_stream.dashboard.application import run_window

    run_window(launch)
