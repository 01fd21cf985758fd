"""Push hours of simulated signal with random faults through `run`, and account for every sample.

    python tools/soak.py [--senders exact chunks polled] [--hours 8] [--speed 100] [--seed 0]

Each sender runs for that long. It fails if a device is left on, if a gap is reported that was none, if `run` crashes,
if its memory grows, if the recording lacks a sample that was sent, or if decoding the recording gives other events than
were given live. In the first two hours memory grows by a few megabytes, while the `SampleTimeline` fills to its limit.
A much shorter run cannot distinguish that from a leak.
"""

import json
import socket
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
from bci_stream.live.playback.faults import Fault
from bci_stream.live.playback.feeds import RecordingFeed
from bci_stream.live.playback.player import Player
from bci_stream.recordings.simulated import CLASSES

KINDS = (
    "slow-hiccup",
    "stall",
    "gap",
    "backwards",
    "inf",
    "flat",
    "rail",
    "pop",
    "clench",
    "drop",
    "new-id",
    "hiccup",
    "delay",
)
SENDERS = ("exact", "chunks", "polled")
DECISIONS = ("movement", "release", "command", "undecided")
LOSSES = ("stall", "gap", "drop", "new-id")
MOST_GROWTH_MB = 5


class Device:
    """A UDP socket that is switched on and off."""

    def __init__(self) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self.target = f"udp://127.0.0.1:{self._socket.getsockname()[1]}?@movement=on&@release=off"
        self._heard: list[str] = []
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def _listen(self) -> None:
        while message := self._socket.recv(99):
            self._heard.append(message.decode())

    def close(self) -> list[str]:
        """Returns all that it was sent."""
        self._socket.sendto(b"", self._socket.getsockname())
        self._thread.join()
        self._socket.close()
        return self._heard


def soak(sender_kind: str, hours: float, speed: float, seed: int) -> bool:
    rng = np.random.default_rng(seed)
    model = bundled("models", "simulated.npz")
    epochs = read(bundled("replay_data", "simulated-epochs.npz"))
    copies = int(np.ceil(3600 * hours / epochs.duration_s))
    times = np.cumsum(rng.uniform(30, 210, round(30 * hours)))
    faults = [Fault(str(rng.choice(KINDS)), at) for at in times[times < copies * epochs.duration_s - 30]]
    always = [Fault(kind) for kind in ("nan", "offset", "mains", "drift", "counter", "side-stream", "foreign-markers")]
    if sender_kind != "exact":
        always.append(Fault(sender_kind))
    player = Player(RecordingFeed("Soak", [epochs] * copies), speed, faults + always)
    memory = []
    with tempfile.TemporaryDirectory() as folder:
        recording = Path(folder, "soak.xdf")
        log = Path(folder, "live.jsonl")
        device = Device()
        words = [*CLI, "run", str(model), "--headless", "--record", str(recording), "--send", device.target]
        with log.open("wb") as out, psutil.Popen(words, stdout=out, stderr=subprocess.DEVNULL) as process:
            sender = threading.Thread(target=player.run, daemon=True)
            sender.start()
            while sender.is_alive() and process.poll() is None:
                memory.append(process.memory_info().rss / 2**20)
                time.sleep(0.5)
            process.terminate()
        heard = device.close()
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
    switched = [message for message in heard if message in ("on", "off")]
    most_gaps = sum(fault.kind in LOSSES for fault in faults) + copies - 1  # the copies have seams
    checks = [
        ("Exit status", process.returncode, process.returncode == 0),
        ("Samples sent, and recorded", f"{player.sent}, {recorded}", player.sent == recorded),
        ("Samples reported as unread when their sender closed", unread, not unread),
        ("Memory early, and late", f"{early:.0f} MB, {late:.0f} MB", late - early < MOST_GROWTH_MB),
        ("Gaps reported, and made", f"{health['gap']}, {most_gaps}", health["gap"] <= most_gaps),
        (
            "Times switched on, and off",
            f"{switched.count('on')}, {switched.count('off')}",
            switched == ["on", "off"] * max(1, len(switched) // 2),
        ),
        ("Markers from other rigs", foreign, not foreign),
        ("Decisions live, and from the recording", f"{len(decisions)}, {len(offline)}", decisions == offline != []),
    ]
    sent_hours = copies * epochs.duration_s / 3600
    print(f"{sender_kind}: {sent_hours:.1f} hours, {len(faults)} timed faults; reported: {dict(health)}")
    print(markdown([["Check", "Result", ""], *([name, value, "ok" if ok else "FAILED"] for name, value, ok in checks)]))
    return all(ok for *_, ok in checks)


def main(senders: list[str], hours: float, speed: float, seed: int) -> None:
    stay_local()
    passed = [soak(kind, hours, speed, seed + index) for index, kind in enumerate(senders)]
    sys.exit(not all(passed))


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--senders", nargs="+", choices=SENDERS, default=SENDERS)
    parser.add_argument("--hours", type=float, default=8)
    parser.add_argument("--speed", type=float, default=100)
    parser.add_argument("--seed", type=int, default=0)
    main(**vars(parser.parse_args()))
