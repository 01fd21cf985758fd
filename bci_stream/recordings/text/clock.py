"""The rate and the gaps of a text file: from what it states, or from its column of times."""

import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.channels import key, role_by_name
from bci_stream.core.stamps import UNIX_MILLISECONDS, UNIX_SECONDS
from bci_stream.sources.description import TIME_OF_DAY, TIMESTAMP, TIMESTAMP_MS
from bci_stream.sources.signal import is_counter

_STATED_RATE = re.compile(
    r"(?:\bsampl(?:e|ing)[ _]?(?:rate|frequency)[^\d\n,;]{0,10}|\bsampling:|\btime:(?=[\d.]+hz))"
    r"(\d+(?:[.,]\d+)?)( ?khz)?",
    re.IGNORECASE,
)
_TIME_OF_DAY = re.compile(r"(?:(\d{4}-\d\d-\d\d)[ T]|.* )?(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?)(?:Z|[+-]\d\d:?\d\d)?")
_DAY_S = 86_400
_MOST_TIMELESS_ROWS = 5
_ABOUT_MARKERS = r".*(MARKER|EVENT|TRIG|STIM)"


def is_clock_label(label: str) -> bool:
    is_named_so = re.match(r".*TIME|(T|SECS?|SECONDS)$", key(label)) and not re.match(_ABOUT_MARKERS, key(label))
    return bool(is_named_so) and role_by_name(label) == "other"


def stated_rate(text: str) -> float | None:
    stated = _STATED_RATE.search(text)
    if not stated:
        return None
    is_in_khz = "khz" in stated[0].lower()
    return float(stated[1].replace(",", ".")) * (1000 if is_in_khz else 1)


def clock_label(values: Array, words: Sequence[tuple[int, str]]) -> str:
    """What to call a column without a heading, if it tells the time."""
    if words:
        return TIME_OF_DAY if _TIME_OF_DAY.fullmatch(words[-1][1]) else ""
    head = values[:500][_are_times(values[:500])]
    if len(head) and UNIX_SECONDS < head.min() <= head.max() < 100 * UNIX_MILLISECONDS:
        return TIMESTAMP_MS if head[0] > UNIX_MILLISECONDS else TIMESTAMP
    return TIMESTAMP if is_counter(head) and np.any(head != np.round(head)) else ""


def _are_times(column: Array) -> Array:
    """Not a missing cell, nor a stray zero among Unix times."""
    is_unix = np.mean(column > UNIX_SECONDS) > 0.9
    return (np.abs(column) < 1e15) & ~(is_unix & (column == 0))


def seconds_from_numbers(column: Array, label: str) -> Array | None:
    known = np.flatnonzero(_are_times(column))
    if len(known) < max(2, len(column) / 2) or column[known[-1]] - column[known[0]] < 1e-9:
        return None
    column = np.interp(np.arange(len(column)), known, column[known])
    if np.all(np.diff(column) == 1) and "ms" not in label.lower():
        return None  # a count of samples, or milliseconds at 1 kHz: only the user knows
    says_ms = re.search(r"\bms\b|_ms|milli", label.lower())
    in_ms = says_ms or column[0] > UNIX_MILLISECONDS or _is_too_slow_for_seconds(column)
    return column / 1000 if in_ms else column


def _is_too_slow_for_seconds(column: Array) -> bool:
    steps = np.diff(column)
    return bool(column[0] < UNIX_SECONDS and np.mean(steps) > 0.2 and np.mean(steps > 0.2) > 0.01)


def seconds_from_words(changes: Sequence[tuple[int, str]], length: int) -> Array | None:
    """Of a column with times of day, and perhaps dates. A row without one takes the time of the row before."""
    timed = _times_of_day(changes)
    if not timed:
        return None
    rows, seconds = np.array(list(timed.items())).T
    seconds += _DAY_S * np.cumsum(np.diff(seconds, prepend=seconds[0]) < -_DAY_S / 2)  # past midnight
    last_change = np.searchsorted(rows, np.arange(length), side="right") - 1
    return seconds[last_change.clip(min=0)] - seconds[0]


def timed_rows(values: Array, words: Sequence[tuple[int, str]]) -> range:
    """All rows of a column, but for a few at either end of a clock that tell no time: placeholders, or totals."""
    everything = range(len(values))
    if timed := _times_of_day(words):
        timeless = [row for row, text in words if text and row not in timed]
        start = min(timed) if timeless and timeless[0] < min(timed) else 0
        stop = min((row for row in timeless if row > max(timed)), default=len(values))
    elif np.mean(values > UNIX_SECONDS) > 0.9 and is_counter(values[_MOST_TIMELESS_ROWS:500]):
        start, stop = int(np.argmax(values != 0)), len(values)
    else:
        return everything
    return range(start, stop) if start + len(values) - stop <= _MOST_TIMELESS_ROWS else everything


def _times_of_day(changes: Sequence[tuple[int, str]]) -> dict[int, float]:
    """Seconds by row. Empty unless nearly all of the texts are times."""
    texts = {row: text for row, text in changes if text}
    timed = {row: seconds for row, text in texts.items() if (seconds := _seconds(text)) is not None}
    return timed if len(timed) >= max(2, 0.9 * len(texts)) else {}


def _seconds(text: str) -> float | None:
    match = _TIME_OF_DAY.fullmatch(text)
    if not match:
        return None
    try:
        days = datetime.fromisoformat(match[1]).toordinal() % 10_000 if match[1] else 0
    except ValueError:
        return None
    return days * _DAY_S + 3600 * int(match[2]) + 60 * int(match[3]) + float(match[4].replace(",", "."))
