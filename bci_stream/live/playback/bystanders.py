"""Streams that are not ours, for `replay --fault` to publish beside its own."""

from dataclasses import replace
from typing import Any

from bci_stream.live import lsl
from bci_stream.live.playback.faults import Faults
from bci_stream.recordings.xdf.stream_header import CUES, StreamHeader, text_header
from bci_stream.sources.marker_rows import TIMED_MARKER


class Bystanders:
    def __init__(self, faults: Faults, eeg: StreamHeader) -> None:
        self._source_id = eeg.source_id
        self._outlets: dict[str, Any] = {}
        if "twin" in faults:
            self._open("twin", eeg)
        if "side-stream" in faults:
            self._open("aux", _three_numbers(f"{eeg.name}-AUX", "AUX", eeg.rate))
        if "foreign-markers" in faults:
            self._open("gaze", _three_numbers("Eye tracker", "Gaze", 0.0))
            self._open("cues", text_header(CUES, "Markers", TIMED_MARKER))

    def send(self, stamp: float) -> None:
        for role, values in {"aux": [0.0, 1.0, 0.0], "gaze": [0.5, 0.5, 1.0], "cues": ["left", "4"]}.items():
            if role in self._outlets:
                self._outlets[role].push_sample(values, stamp)

    def close(self) -> None:
        while self._outlets:
            lsl.destroy(self._outlets.popitem()[1])

    def _open(self, role: str, header: StreamHeader) -> None:
        self._outlets[role] = lsl.open_outlet(replace(header, source_id=f"{self._source_id}-{role}"))


def _three_numbers(name: str, kind: str, rate: float) -> StreamHeader:
    return StreamHeader(name, kind, rate, "float32", ("x", "y", "z"), ("",) * 3, ("",) * 3)
