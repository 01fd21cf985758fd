"""Opening the dashboard. Nothing here imports Qt until a window is certain to work."""

import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from bci_stream.core.errors import BciError
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.trained import TrainedModel
from bci_stream.live.cues import Protocol
from bci_stream.live.source import StreamChoice
from bci_stream.outputs.target import Target
from bci_stream.participants.participant import Participant

_PROBE = "from PyQt5.QtWidgets import QApplication; QApplication([])"
_PACKAGES = (
    "libxcb-icccm4 libxcb-keysyms1 libxcb-xinerama0 libxcb-image0 libxcb-render-util0 libxcb-shape0 "
    "libxkbcommon-x11-0 libgl1"
)


@dataclass(frozen=True)
class Launch:
    """What the command line asks the window to do at once."""

    model: TrainedModel | None = None
    model_path: Path | None = None
    choice: StreamChoice | None = None
    replay: Path | None = None
    speed: float = 1.0
    protocol: Protocol | None = None
    tone: bool = False
    record: Path | None = None
    threshold: float | None = None
    until_end: bool = False
    duration_s: float | None = None
    is_demo: bool = False
    mode: Mode | None = None
    """None leaves the choice to the model."""
    outputs: tuple[Target, ...] = ()
    participant: Participant | None = None
    practice_trials: int | None = None
    """Opens the Practise step. `record` is then for its first run."""


def display_problem() -> str:
    """Why no window can open, or nothing. Qt aborts the process in that case, so another process tries first."""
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
    if problem := display_problem():
        raise BciError(f"{problem} To work without a window, use 'bci-stream run --headless' or 'demo --headless'.")
    from bci_stream.dashboard.application import run_window

    run_window(launch)
