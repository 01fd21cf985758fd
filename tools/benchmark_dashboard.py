"""The dashboard's frame rate with all 64 channels of a 1 kHz stream on screen, and what freezing it does to states.

    xvfb-run -s "-screen 0 1920x1080x24" python tools/benchmark_dashboard.py

The signal is simulated. The freeze is a call that holds Python's interpreter lock, the worst that a window can do.
"""

import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import arguments, markdown, quick_model, simulated_cap, stay_local
from PyQt5.QtCore import QEventLoop, QTimer

from bci_stream import load
from bci_stream.dashboard.application import application
from bci_stream.dashboard.launch import Launch
from bci_stream.dashboard.window import Window
from bci_stream.live import lsl
from bci_stream.live.amplifier.source import StreamChoice
from bci_stream.live.playback.feeds import RecordingFeed
from bci_stream.live.playback.player import Player

LISTENER = """
import json, pylsl, sys
inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "BCI-State", timeout=30)[0])
inlet.open_stream(10)
print(flush=True)
arrivals = []
while len(arrivals) < 80:
    stamp = inlet.pull_sample(30)[1]
    arrivals.append((stamp, pylsl.local_clock()))
print(json.dumps(arrivals))
"""


def spin(seconds: float) -> None:
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def amplifier() -> None:
    Player(RecordingFeed("Amp", [simulated_cap(64, 1000, 6, seed=2)], loop=True)).run()


def main() -> None:
    stay_local()
    app = application()
    rows = []
    with tempfile.TemporaryDirectory() as folder, subprocess.Popen([sys.executable, __file__, "--amplifier"]) as source:
        window = Window(Launch(load(quick_model(Path(folder, "m.npz"), 64, 1000)), choice=StreamChoice("Amp")))
        window.live_page.shown.setCurrentText("All channels")
        window.show()
        while not (window.hub.scope and window.hub.scope.now_s > 13):
            spin(0.2)
        for size in ((1366, 768), (1920, 1080)):
            window.resize(*size)
            spin(1)
            frames = window.live_page.traces.frames_drawn
            started = time.perf_counter()
            spin(10)
            rate = (window.live_page.traces.frames_drawn - frames) / (time.perf_counter() - started)
            rows.append(["Frames a second at {} × {}".format(*size), f"{rate:.0f}"])
        with subprocess.Popen([sys.executable, "-c", LISTENER], stdout=subprocess.PIPE) as listener:
            listener.stdout.readline()
            spin(1)
            frozen = lsl.now()
            re.match(r"(a+)+$", "a" * 27 + "b")
            thawed = lsl.now()
            stamps, arrivals = np.array(json.loads(listener.stdout.read())).T
        ages_ms = 1000 * (arrivals - stamps - np.min(arrivals - stamps))
        during = (stamps > frozen) & (stamps < thawed)
        worst = f"{ages_ms[during].max():.0f} ms, against {ages_ms[~during].max():.0f} ms unfrozen"
        rows.append([f"Latest state while the window is frozen for {thawed - frozen:.0f} s", worst])
        window.close()
        source.terminate()
    app.quit()
    print(markdown([["Measure", "Result"], *rows]))


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--amplifier", action="store_true", help="internal: send the signal")
    (amplifier if parser.parse_args().amplifier else main)()
