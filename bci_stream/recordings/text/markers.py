"""What a text file's columns of words amount to: levels as on a trigger channel, or markers of their own."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.recordings.markers import Marker
from bci_stream.recordings.text.delimited import Numbers, is_missing, is_number
from bci_stream.sources.triggers import code_name

WordChanges = Sequence[tuple[int, str]]
"""Each row at which a column changes, and its text from there on."""
_SEVERAL_CODES = re.compile(r"\d+(:\d+)+")
"""OpenViBE joins the events of one sample so."""


def trigger_levels(changes: WordChanges, length: int, numbers: Numbers) -> Array | None:
    """The column's value in each row, if it is numbers that idle at some level. None if it idles empty."""
    rows = [row for row, _ in changes]
    spans = np.diff(rows, append=length)
    texts = [text for _, text in changes]
    if not all(is_number(text) or is_missing(text) for text in texts):
        return None
    filled = [span for span, text in zip(spans.tolist(), texts, strict=True) if not is_missing(text)]
    is_filled_to_the_end = not any(map(is_missing, texts[1:])) and max(filled, default=0) > 1
    if 2 * sum(filled) < length and not is_filled_to_the_end:
        return None
    return np.repeat([numbers.parse(text, row) for row, text in changes], spans)


def word_markers(changes: WordChanges, length: int, rate: float, numbers: Numbers) -> list[Marker]:
    """A marker for each text. Zero is a code too, unless it is what the column usually holds."""
    spans: Counter[str] = Counter()
    for (row, text), end in zip(changes, [*(row for row, _ in changes[1:]), length], strict=True):
        spans[text] += end - row
    found = []
    for row, text in changes:
        if is_number(text):
            value = numbers.parse(text, row)
            is_idle = not np.isfinite(value) or (value <= 0 and spans[text] > length / 10)
            names = [] if is_idle else [code_name(value)]
        elif _SEVERAL_CODES.fullmatch(text):
            names = text.split(":")
        else:
            names = [] if is_missing(text) else [text]
        found += [Marker(row / rate, name) for name in names]
    return found


def dated_markers(
    codes: WordChanges, dates: WordChanges, durations: WordChanges, times: Array, rate: float
) -> list[Marker]:
    """OpenViBE gives each event's own time and length, which need not be its row's."""
    dates_at = dict(dates)
    durations_at = dict(durations)
    codes_at = {}
    last = ""
    for row, text in sorted({**dict.fromkeys(dates_at), **dict(codes)}.items()):
        last = last if text is None else text
        codes_at[row] = last
    found = []
    for row, date in dates_at.items():
        lengths = durations_at.get(row, "").split(":")
        for code, time, length in zip_longest(codes_at[row].split(":"), date.split(":"), lengths):
            if code and time:
                sample = float(np.interp(float(time), times, np.arange(len(times))))
                found.append(Marker(sample / rate, code, float(length or 0)))
    return found
