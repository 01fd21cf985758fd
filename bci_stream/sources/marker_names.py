"""Markers that are made of several parts, and markers that come from several sources.

The parts are joined by slashes, as in `cue/left`, or are the values of a record: JSON, or `event=cue;label=left`.
"""

import ast
import functools
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from bci_stream.core.errors import BciError, listing
from bci_stream.sources.triggers import code_name

SAME_EVENT_S = 0.05
"""One name from two sources within this time is one event."""
NO_VALUE = r".*(time|stamp|date|clock|index|idx|count|sample|duration|onset|latency)"
"""What a column or a key is called that times or counts the markers."""
_COUNTS = rf"{NO_VALUE}|.*(trial|block|run|session|frame|seq|num|subject)|[nit]$"
_BETWEEN_PARTS = "/"
_PAIR = re.compile(r"""([\w.-]+) *= *["']?(.*?)["']? *(?=[,;&|/]|\s+[\w.-]+ *=|$)""")
_LONGEST_RECORD = 4000


def joined(parts: Iterable[str]) -> str:
    return _BETWEEN_PARTS.join(part for part in parts if part)


def first_part(name: str) -> str:
    return name.split(_BETWEEN_PARTS)[0]


def parts_of(name: str) -> list[str]:
    """A record gives each of its values, also as `key=value`."""
    pairs = [f"{key}={value}" for key, value in _fields(name)]
    return [*name.split(_BETWEEN_PARTS), *_values(name), *pairs]


def is_record(name: str) -> bool:
    return bool(_fields(name))


def short_name(name: str) -> str:
    """Of a record: its values without running numbers and times, as `--classes` takes them. Other names stay."""
    values = _values(name)
    return name if any(_BETWEEN_PARTS in value for value in values) else joined(values) or name


def has_parts(name: str, wanted: str) -> bool:
    return set(wanted.split(_BETWEEN_PARTS)) <= set(parts_of(name))


def is_called(name: str, cue: str) -> bool:
    """By its whole name or its first part; a record by its values."""
    return cue in (name, first_part(name)) or (is_record(name) and has_parts(name, cue))


def answering(wanted: str, present: Iterable[str]) -> list[str]:
    """The markers that the user means: the one with that very name, or all that have it among their parts.

    Failing both, it is a part of what was asked for: older releases named an epoch after all of its events.
    """
    names = list(present)
    if wanted in names:
        return [wanted]
    found = [name for name in names if has_parts(name, wanted)]
    return found or [name for name in names if name in wanted.split(_BETWEEN_PARTS)]


def in_full(classes: Mapping[str, str], in_order: Sequence[str]) -> tuple[dict[str, str], list[str]]:
    """What each marker that is meant was asked for as, and a note on each name that was completed.

    `in_order` are the names of all the markers, by time. A name that none answers to stands for itself.
    """
    names = sorted(set(in_order))
    asked_as: dict[str, str] = {}
    notes = []
    for wanted in classes:
        found = [name for name in answering(wanted, names) if name not in classes] or [wanted]  # whole names go first
        for name in found:
            if classes[rival := asked_as.setdefault(name, wanted)] != classes[wanted]:
                raise BciError(
                    f"The marker {name} matches both {rival} and {wanted}, so its class is unclear. "
                    f"Name the markers in full{', or by their key, as in label=left=left' * is_record(name)}."
                )
        _check_once_a_trial(wanted, [name for name in in_order if asked_as.get(name) == wanted and is_record(name)])
        if found != [wanted]:
            notes.append(f"{wanted} stands for the markers {listing(dict.fromkeys(map(short_name, found)), 6)}.")
    return asked_as, notes


def _check_once_a_trial(wanted: str, records: list[str]) -> None:
    """Records that take turns, such as a cue and its end, tell of one trial."""
    in_turn = [short_name(record) for record in records]
    kinds = list(dict.fromkeys(in_turn))
    if 1 < len(kinds) <= len(in_turn) / 3 and in_turn == (kinds * len(in_turn))[: len(in_turn)]:
        raise BciError(
            f"Each trial has several markers with {wanted} in them: {listing(kinds, 4)}. "
            f"Name the one at which the movement begins, such as --classes {kinds[0]}={wanted}."
        )


def _values(name: str) -> list[str]:
    return [value for key, value in _fields(name) if not _counts_or_times(key, value)]


def _counts_or_times(key: str, value: str) -> bool:
    has_a_fraction = re.fullmatch(r"-?\d+\.\d+(e[-+]\d+)?", value)
    return bool(has_a_fraction or (re.match(r"[-\d]", value) and re.match(_COUNTS, key.lower())))


@functools.lru_cache(maxsize=4096)
def _fields(name: str) -> tuple[tuple[str, str], ...]:
    """A record's keys and values, however deep they lie. None for any other name."""
    if len(name) > _LONGEST_RECORD:
        return ()
    if braced := re.search(r"\{.*\}|^\[.*\]$", name, re.DOTALL):
        for parse in (json.loads, ast.literal_eval):  # scripts also send str() of a dict
            try:
                return tuple(_leaves("", parse(braced[0])))
            except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError, OverflowError):
                continue
    return tuple((key, value) for key, value in _PAIR.findall(name) if value)


def _leaves(key: str, value: object) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for inner, item in value.items():
            yield from _leaves(str(inner), item)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _leaves(key, item)
    elif value not in (None, ""):
        yield key, code_name(value) if isinstance(value, float) else str(value)
