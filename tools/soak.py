"""Push hours of simulated signal with random faults through `run`, and account for every sample.

    python tools/soak.py [--hours 8] [--speed 100] [--seed 0]

It fails if `run` crashes, if its memory grows, if the recording lacks a sample that was sent, or if decoding the
recording gives other events than were given live.
"""

import json
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psutil
from common import CLI, arguments, bci_stream, markdown, stay_local

from bci_stream import read
from bci_stream.core.files import bundled
from bci_stream.live.faults import Fault
from bci_stream.live.feeds import RecordingFeed
from bci_stream.live.player import Player
from bci_stream.recordings.simulated import CLASSES

KINDS = ("stall", "gap", "backwards", "inf", "flat", "rail", "pop", "clench", "drop", "new-id", "hiccup", "delay")
DECISIONS = ("movement", "release", "command", "undecided")
MOST_GROWTH_MB = 5


def main(hours: float, speed: float, seed: int) -> None:
    stay_local()
    rng = np.random.default_rng(seed)
    model = bundled("models", "simulated.npz")
    epochs = read(bundled("replay_data", "simulated-epochs.npz"))
    copies = int(np.ceil(3600 * hours / epochs.duration_s))
    times = np.cumsum(rng.uniform(30, 210, round(30 * hours)))
    faults = [Fault(str(rng.choice(KINDS)), at) for at in times[times < copies * epochs.duration_s - 30]]
    always = [Fault(kind) for kind in ("nan", "offset", "mains", "drift", "counter", "side-stream", "foreign-markers")]
    player = Player(RecordingFeed("Soak", [epochs] * copies), speed, faults + always)
    memory = []
    with tempfile.TemporaryDirectory() as folder:
        recording = Path(folder, "soak.xdf")
        log = Path(folder, "live.jsonl")
        words = [*CLI, "run", str(model), "--headless", "--record", str(recording)]
        with log.open("wb") as out, psutil.Popen(words, stdout=out, stderr=subprocess.DEVNULL) as process:
            sender = threading.Thread(target=player.run, daemon=True)
            sender.start()
            while sender.is_alive() and process.poll() is None:
                memory.append(process.memory_info().rss / 2**20)
                time.sleep(0.5)
            process.terminate()
        live = [json.loads(line) for line in log.read_text().splitlines()]
        recorded = read(recording).length
        offline = [json.loads(line) for line in bci_stream("decode", model, recording).splitlines()]
    for entry in live:
        if entry["event"] == "withheld":
            entry["event"] = "command"
            del entry["reason"]
    decisions = [entry for entry in live if entry["event"] in DECISIONS]
    early, late = (np.median(part) for part in np.array_split(memory, 5)[1::3])
    health = Counter(entry["kind"] for entry in live if entry["event"] == "health" and entry["active"])
    foreign = sum(entry["event"] == "marker" and entry["name"] not in CLASSES for entry in live)
    unread = sum(entry["samples"] for entry in live if entry.get("kind") == "lost" and entry["active"])
    checks = [
        ("Exit status", process.returncode, process.returncode == 0),
        ("Samples sent, and recorded", f"{player.sent}, {recorded}", player.sent == recorded),
        ("Samples reported as unread when their sender closed", unread, not unread),
        ("Memory early, and late", f"{early:.0f} MB, {late:.0f} MB", late - early < MOST_GROWTH_MB),
        ("Markers from other rigs", foreign, not foreign),
        ("Decisions live, and from the recording", f"{len(decisions)}, {len(offline)}", decisions == offline != []),
    ]
    print(f"{copies * epochs.duration_s / 3600:.1f} hours, {len(faults)} timed faults; reported: {dict(health)}")
    print(markdown([["Check", "Result", ""], *([name, value, "ok" if ok else "FAILED"] for name, value, ok in checks)]))
    sys.exit(not all(ok for *_, ok in checks))


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--hours", type=float, default=8)
    parser.add_argument("--speed", type=float, default=100)
    parser.add_argument("--seed", type=int, default=0)
    main(**vars(parser.parse_args()))
