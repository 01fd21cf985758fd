"""BCI2000's .dat files. MNE's reader drops their gains, offsets and channel names, so this one is ours."""

import math
import re
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError
from bci_stream.core.limits import MAX_MODEL_BYTES, check_signal
from bci_stream.core.stamps import read_timing
from bci_stream.core.units import declared_factor
from bci_stream.recordings.table import ReadOptions, Table
from bci_stream.sources.description import Column, Declared

_FORMATS = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_MARKER_STATES = ("StimulusCode", "TargetCode")
_CLOCK_WRAP_MS = 2**16
_HERTZ = {"": 1.0, "hz": 1.0, "khz": 1e3}


class StateVariable(NamedTuple):
    """Some bits of the bytes that follow each sample, lowest first."""

    first_bit: int
    bits: int

    def read(self, vectors: Array) -> Array:
        first_byte, shift = divmod(self.first_bit, 8)
        byte_count = math.ceil((shift + self.bits) / 8)
        own = vectors[:, first_byte : first_byte + byte_count].astype(np.int64)
        little_endian = own @ (256 ** np.arange(own.shape[1]))
        return (little_endian >> shift) & (2**self.bits - 1)


def read_bci2000(path: Path, options: ReadOptions) -> Table:
    sizes, lines = _header(path)
    count = int(sizes["SourceCh"])
    first_byte = int(sizes["HeaderLen"])
    states = _states(lines)
    parameters = _parameters(lines)
    rate = _hertz(path, parameters)
    check_signal(path.name, count, rate)
    frame = np.dtype(
        [
            ("signal", _FORMATS[sizes.get("DataFormat", "int16")], (count,)),
            ("states", "u1", (int(sizes["StatevectorLen"]),)),
        ]
    )
    length = (path.stat().st_size - first_byte) // frame.itemsize

    def frames(start: int, stop: int) -> Array:
        return np.fromfile(path, frame, stop - start, offset=first_byte + start * frame.itemsize)

    names = _padded(parameters, "ChannelNames", count)
    gains = _padded(parameters, "SourceChGain", count)
    offsets = _padded(parameters, "SourceChOffset", count)
    zero = np.array([_quantity(offset)[0] if offset else 0.0 for offset in offsets])
    coded = [name for name in _MARKER_STATES if name in states]

    def fetch(start: int, stop: int) -> Array:
        block = frames(start, stop)
        return np.column_stack([block["signal"] - zero, *(states[name].read(block["states"]) for name in coded)])

    columns = [Column(name, factor=_microvolts(gain)) for name, gain in zip(names, gains, strict=True)]
    columns += [Column(name, "trigger") for name in coded]
    table = Table(Declared(path.name, tuple(columns)), rate, length, fetch)
    if "SourceTime" in states and length:
        parts = (frames(start, min(start + 2**16, length))["states"] for start in range(0, length, 2**16))
        clock_ms = np.concatenate([states["SourceTime"].read(part) for part in parts])
        table.add_breaks(_pauses(clock_ms, rate), "the state SourceTime")
    return table


def _header(path: Path) -> tuple[dict[str, str], list[str]]:
    """The sizes in its first line, and its other lines."""
    with path.open("rb") as file:
        sizes = dict(re.findall(r"(\w+)=\s*(\S+)", file.readline(200).decode("latin-1")))
        if not {"HeaderLen", "SourceCh", "StatevectorLen"} <= set(sizes):
            raise BciError(
                f"{path} is not a BCI2000 file. Curry's needs its .dap beside it, and BrainVision's its .vhdr. "
                "If it is a table of text, give it the ending .csv."
            )
        rest = file.read(min(max(int(sizes["HeaderLen"]) - file.tell(), 0), MAX_MODEL_BYTES))
    return sizes, re.split(r"[\r\n]+", rest.decode("latin-1"))


def _states(lines: list[str]) -> dict[str, StateVariable]:
    found = (re.fullmatch(r"\s*(\w+) +(\d+) +\d+ +(\d+) +(\d+)\s*", line) for line in lines)
    return {state[1]: StateVariable(8 * int(state[3]) + int(state[4]), int(state[2])) for state in found if state}


def _parameters(lines: list[str]) -> dict[str, list[str]]:
    """Each one's values. A list begins with its length, or with its entries' labels in braces."""
    parameters = {}
    for line in lines:
        found = re.fullmatch(r"\S+ +(\w+) +(\w+)= *(.*)", line.strip())
        if not found:
            continue
        kind, name, text = found.groups()
        words = text.split()
        if kind.endswith("list") and (labelled := re.fullmatch(r"[{\[](.*?)[}\]](.*)", text)):
            words = labelled[2].split()[: len(labelled[1].split())]
        elif kind.endswith("list") and words and words[0].isdigit():
            words = words[1 : 1 + int(words[0])]
        parameters[name] = ["" if word == "%" else unquote(word.replace("%%", "%25")) for word in words]
    return parameters


def _padded(parameters: dict[str, list[str]], name: str, count: int) -> list[str]:
    values = ["" if value == "auto" else value for value in parameters.get(name, [])]
    return (values + [""] * count)[:count]


def _quantity(text: str) -> tuple[float, str]:
    number, unit = re.split(r"(?<=[\d.])(?=[a-df-zA-DF-Zµ])|$", text, maxsplit=1)
    return float(number), unit


def _hertz(path: Path, parameters: dict[str, list[str]]) -> float:
    text = (parameters.get("SamplingRate") or [""])[0]
    number, unit = _quantity(text) if re.match(r"[\d.]", text) else (0.0, "none")
    if unit.lower() not in _HERTZ:
        raise BciError(f"{path} gives its SamplingRate as {text!r}, which is no rate. Correct the header.")
    return number * _HERTZ[unit.lower()]


def _microvolts(gain: str) -> float | None:
    if not gain:
        return None
    number, unit = _quantity(gain)
    factor = declared_factor(unit.replace("mu", "u")) if unit else 1.0
    return number * factor if factor else None


def _pauses(clock_ms: Array, rate: float) -> list[int]:
    """The clock is read once a block, and wraps around. A block that is late only for a while is no pause."""
    steps_ms = np.diff(clock_ms, prepend=clock_ms[0]) % _CLOCK_WRAP_MS
    if not steps_ms.any():
        return []
    return read_timing(np.cumsum(steps_ms) / 1000, rate).gaps
