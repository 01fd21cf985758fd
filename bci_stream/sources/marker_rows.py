"""Markers from the samples of a marker stream, live or stored: text, codes or one-hot."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from bci_stream.sources.marker_names import NO_VALUE, joined
from bci_stream.sources.triggers import code_name

TIMED_MARKER = ("marker", "duration")
"""The channels of a marker stream that also gives each marker's length in seconds."""
_VALUE = r".*(value|code|marker|event|trig|stim|class|label|type)|id$|ch\d+$"
_LEAST_TIME = 1e5
_RESET_S = 0.5
"""A zero that follows within this time only ends the marker before it."""
_LEARNING_ROWS = 20
MarkerRow = Sequence[Any]


class RowMarker(NamedTuple):
    name: str
    duration_s: float = 0.0


class MarkerRows:
    """Reads one stream's samples in order. `rate` is what it declares; annotations carry their lengths."""

    def __init__(
        self, labels: Sequence[str], rate: float, is_annotations: bool, durations_s: Mapping[str, float]
    ) -> None:
        self._labels = tuple(labels)
        self._is_annotations = is_annotations
        self._durations_s = durations_s
        self._held_within_s = max(0.25, 1.5 / rate) if rate else 0.0
        self._seen: list[MarkerRow] = []
        self._columns = list(range(len(labels)))
        self._before: tuple[float, list[RowMarker]] | None = None

    def preview(self, rows: Sequence[MarkerRow], stamps: Sequence[float]) -> None:
        """A stored stream shows from the start what its columns are, and whether it keeps to its rate."""
        for row in rows[:_LEARNING_ROWS]:
            self._learn(row)
        self._seen = list(rows[:1]) * _LEARNING_ROWS
        if all(later - earlier > self._held_within_s for earlier, later in pairwise(stamps)):
            self._held_within_s = 0.0

    def read(self, row: MarkerRow, stamp: float) -> list[RowMarker]:
        self._learn(row)
        found = self._name(row)
        before = self._before
        self._before = (stamp, found)
        since_s = math.inf if before is None else stamp - before[0]
        is_sampled = self._held_within_s > 0 and (before is None or since_s < self._held_within_s)
        if is_sampled:  # a level that is sent over and over
            held = before[1] if before else []
            return [heard for heard in found if heard not in held and heard.name not in ("0", "-1")]
        return [heard for heard in found if heard.name != "0" or since_s > _RESET_S]

    def _learn(self, row: MarkerRow) -> None:
        if len(self._seen) >= _LEARNING_ROWS or len(self._labels) == 1:
            return
        self._seen.append(row)
        columns = range(len(self._labels))
        self._columns = [column for column in columns if self._holds_values(column)] or [0]

    def _holds_values(self, column: int) -> bool:
        """As opposed to times, and numbers that count the markers."""
        if re.match(NO_VALUE, self._labels[column].lower()):
            return False
        numbers = [_number(row[column]) for row in self._seen]
        is_time = all(number > _LEAST_TIME or number % 1 > 0 for number in numbers)
        counts = len(numbers) > 3 and all(later == earlier + 1 for earlier, later in pairwise(numbers))
        return not (is_time or counts)

    def _name(self, row: MarkerRow) -> list[RowMarker]:
        if isinstance(row[0], str):
            name = joined(row[column].strip() for column in self._columns)
            lasts_s = _number(row[1]) if self._labels == TIMED_MARKER else self._durations_s.get(name, 0.0)
            if not math.isfinite(lasts_s):
                lasts_s = 0.0
            return [RowMarker(name, lasts_s)] if name else []
        numbers = [float(value) for value in row]
        if self._is_annotations:
            return [
                RowMarker(label, max(value, 0.0)) for label, value in zip(self._labels, numbers, strict=True) if value
            ]
        columns = [column for column in self._columns if math.isfinite(numbers[column])]
        values = [column for column in columns if re.match(_VALUE, self._labels[column].lower())]
        if len(self._columns) > 1 and not values:
            return [RowMarker(self._labels[column]) for column in columns if numbers[column]]
        codes = [code_name(numbers[column]) for column in values or columns]
        return [RowMarker(joined(codes))] if codes else []


def _number(value: Any) -> float:
    try:
        return float(value)
    except ValueError:
        return math.nan
