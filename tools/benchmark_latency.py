"""Time from pushing a window's last sample to receiving its BCI-State, beside bare LSL and a peer.

    python tools/benchmark_latency.py [--seconds 30]

All take the same simulated signal: 64 channels at 160 Hz, four samples at a time. The peer is what a lab would write
itself: mne-lsl's buffer, an FFT, and hmmlearn scoring the last ten seconds again at each hop. The dashboard's row
needs a display, such as xvfb-run's.
"""

import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
from common import CLI, arguments, markdown, quick_model, simulated_cap, stay_local

from bci_stream import Recording
from bci_stream.dashboard.display import display_problem
from bci_stream.live import lsl
from bci_stream.live.playback.feeds import eeg_header
from bci_stream.recordings.xdf.stream_header import STATE, StreamHeader

RATE = 160.0
CHANNELS = 64
CHUNK = 4
HOP = 29
WARM_UP_S = 6.0
STATE_HEADER = StreamHeader(STATE, "State", 0, "float32", ("score",), ("",), ("",))


def inlet_named(name: str) -> object:
    library = lsl.library()
    (info,) = library.resolve_byprop("name", name, timeout=60)
    inlet = library.StreamInlet(info, recover=False)
    inlet.open_stream(10)
    return inlet


def bare() -> None:
    outlet = lsl.open_outlet(STATE_HEADER)
    inlet = inlet_named("Amp")
    while len(stamps := inlet.pull_chunk(30, HOP, as_numpy=True)[1]):
        outlet.push_sample([0.0], stamps[-1])


def peer() -> None:
    from hmmlearn.hmm import GaussianHMM
    from mne_lsl.stream import StreamLSL

    history = np.random.default_rng(0).normal(size=(9, 55, 35))
    detector_and_classes = [[GaussianHMM(4, n_iter=1).fit(frames) for frames in history] for _ in range(3)]
    outlet = lsl.open_outlet(STATE_HEADER)
    stream = StreamLSL(2, name="Amp")
    stream.connect(acquisition_delay=0.001, timeout=60)
    while True:
        while stream.n_new_samples < HOP:
            time.sleep(0.0005)
        window, stamps = stream.get_data(1, picks=range(9))
        history = np.roll(history, -1, axis=1)
        history[:, -1] = np.abs(np.fft.rfft(window))[:, 6:41]
        scores = [sum(map(GaussianHMM.score, models, history)) for models in detector_and_classes]
        outlet.push_sample([max(scores)], stamps[-1])


def latencies_ms(command: list[str], recording: Recording, seconds: float) -> np.ndarray:
    outlet = lsl.open_outlet(eeg_header("Amp", recording))
    samples = recording.samples()
    pushed: list[float] = []
    received = []
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            if not outlet.wait_for_consumers(60):
                sys.exit(f"{command} never connected")
            origin = lsl.now()

            def amplify() -> None:
                for stamps in (origin + np.arange(round(seconds * RATE) // CHUNK * CHUNK) / RATE).reshape(-1, CHUNK):
                    time.sleep(max(0.0, stamps[-1] - lsl.now()))
                    chunk = samples[len(pushed) * CHUNK :][:CHUNK]
                    stamp_list = stamps.tolist()
                    pushed.append(lsl.now())
                    outlet.push_chunk(chunk, stamp_list)

            amplifier = threading.Thread(target=amplify)
            amplifier.start()
            states = inlet_named(STATE)
            while amplifier.is_alive():
                if (stamp := states.pull_sample(0.2)[1]) is not None:
                    received.append((lsl.now(), stamp - origin))
        finally:
            process.terminate()
    return 1000 * np.array([at - pushed[round(age * RATE) // CHUNK] for at, age in received if age > WARM_UP_S])


def main(seconds: float) -> None:
    stay_local()
    recording = simulated_cap(CHANNELS, RATE, int(seconds // 11) + 1, seed=2)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        auto, paper = (str(quick_model(Path(folder, f"{m}.npz"), CHANNELS, RATE, m)) for m in ("auto", "paper"))
        runs = {
            "Bare LSL": [sys.executable, __file__, "--be", "bare"],
            "mne-lsl with hmmlearn": [sys.executable, __file__, "--be", "peer"],
            "`--method paper`": [*CLI, "run", paper, "--stream", "Amp", "--headless"],
            "Default method": [*CLI, "run", auto, "--stream", "Amp", "--headless"],
        }
        if not display_problem():
            recorded = "--record", f"{folder}/r.xdf"
            runs["Default, dashboard open, recording"] = [*CLI, "run", auto, "--stream", "Amp", *recorded]
        floor = None
        for name, command in runs.items():
            waits = latencies_ms(command, recording, seconds)
            median, slow = np.percentile(waits, (50, 99))
            floor = floor or median
            rows.append([name, f"{median:.2f}", f"{slow:.2f}", f"{median / floor:.1f}", len(waits)])
    print(markdown([["", "Median (ms)", "99th percentile (ms)", "× bare LSL", "Hops"], *rows]))


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--be", choices=["bare", "peer"], help="internal: act as that reference")
    args = parser.parse_args()
    {"bare": bare, "peer": peer, None: lambda: main(args.seconds)}[args.be]()
