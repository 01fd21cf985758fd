"""What MNE leaves unread in EDF and BDF: each signal's unit, and the time at which each record begins."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bci_stream.core.errors import BciError
from bci_stream.core.limits import check_signal
from bci_stream.recordings.markers import Marker

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_FIELD_WIDTHS = {"label": 16, "transducer": 80, "unit": 8, "ranges": 32, "filters": 80, "samples": 8}
_ENTRY = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\x00]*)")
"""An onset, perhaps a duration, and texts that each end in byte 20."""


@dataclass(frozen=True)
class EdfHeader:
    labels: list[str]
    units: list[str]
    samples: list[int]
    """Each signal's, in one record."""
    record_s: float
    bytes_per_sample: int

    @staticmethod
    def read(path: Path) -> "EdfHeader":
        with path.open("rb") as file:
            general = file.read(256)
            if not general[252:].strip().isdigit():
                raise BciError(f"{path} has no valid {path.suffix[1:].upper()} header. Export the recording again.")
            count = int(general[252:])
            check_signal(path.name, count - 1, 1.0)  # one signal may hold the annotations
            fields = {
                name: [file.read(width).decode("latin-1").strip(" \0") for _ in range(count)]
                for name, width in _FIELD_WIDTHS.items()
            }
        record_s = float(general[244:252].strip(b" \0") or 1)
        width = 3 if path.suffix.lower() == ".bdf" else 2
        return EdfHeader(fields["label"], fields["unit"], list(map(int, fields["samples"])), record_s, width)

    @property
    def signal_units(self) -> list[str]:
        return [unit for label, unit in zip(self.labels, self.units, strict=True) if label not in _ANNOTATIONS]

    @property
    def has_one_rate(self) -> bool:
        return len({n for label, n in zip(self.labels, self.samples, strict=True) if label not in _ANNOTATIONS}) == 1


@dataclass(frozen=True)
class EdfClock:
    """Times count from the first record, and run on through pauses."""

    pauses: dict[int, float]
    """The seconds that pass before a record."""
    annotations: list[Marker]


def read_clock(path: Path, header: EdfHeader) -> EdfClock:
    ends = np.cumsum([0, *header.samples]) * header.bytes_per_sample
    spans = [(int(ends[at]), int(ends[at + 1])) for at, label in enumerate(header.labels) if label in _ANNOTATIONS]
    first_byte = 256 * (len(header.labels) + 1)
    record_bytes = int(ends[-1])
    starts_s: dict[int, float] = {}
    annotations = []
    with path.open("rb") as file:
        for record in range((path.stat().st_size - first_byte) // record_bytes if spans else 0):
            for begin, end in spans:
                file.seek(first_byte + record * record_bytes + begin)
                for onset, duration, texts in _ENTRY.findall(file.read(end - begin)):
                    if texts.startswith(b"\x14"):  # a record's first entry has no text, and gives its start
                        starts_s.setdefault(record, float(onset))
                    names = [_decoded(text) for text in texts.split(b"\x14") if text]
                    annotations += [Marker(float(onset), name, float(duration or 0)) for name in names]
    late_s = {record: start_s - record * header.record_s for record, start_s in starts_s.items()}
    least_s = max(0.002, 1.5 * header.record_s / max(header.samples))
    steps_s = dict(zip(list(late_s)[1:], np.diff(list(late_s.values())).tolist(), strict=True))
    origin_s = late_s.get(0, 0.0)
    return EdfClock(
        {record: step_s for record, step_s in steps_s.items() if step_s > least_s},
        [Marker(marker.time_s - origin_s, marker.name, marker.duration_s) for marker in annotations],
    )


def _decoded(text: bytes) -> str:
    try:
        return text.decode("utf-8").strip()
    except UnicodeDecodeError:
        return text.decode("latin-1").strip()
