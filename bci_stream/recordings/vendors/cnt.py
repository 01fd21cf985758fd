"""What MNE leaves open in the two unrelated formats that end in .cnt: Neuroscan's and ANT Neuro's."""

import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bci_stream.core.errors import BciError

_ANT_MAGIC = (b"RIFF", b"RF64")
_HEADER_BYTES = 900
_CHANNEL_BYTES = 75
_CHANNELS_AT, _SAMPLES_AT, _EVENTS_AT = 370, 864, 886
_EXCERPT_SAMPLES = 2000
_LARGEST_WITH_POSITIONS = 2e9
"""In a larger file, the position of the table of events has overflowed."""


class NeuroscanLayout(NamedTuple):
    """As MNE's reader takes it."""

    data_format: str
    recompute_n_samples: bool


def is_ant(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in _ANT_MAGIC


def neuroscan_layout(path: Path) -> NeuroscanLayout:
    """The header does not say whether a sample has 16 bits or 32, and its count of samples is often wrong or zero."""
    size = path.stat().st_size
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES).ljust(_HEADER_BYTES, b"\0")
    (channels,) = struct.unpack_from("<H", header, _CHANNELS_AT)
    (samples,) = struct.unpack_from("<i", header, _SAMPLES_AT)
    (events_at,) = struct.unpack_from("<i", header, _EVENTS_AT)
    first = _HEADER_BYTES + channels * _CHANNEL_BYTES
    has_positions = size < _LARGEST_WITH_POSITIONS
    if not channels or first >= size or (has_positions and not first < events_at < size):
        raise BciError(f"{path} is cut short, or is neither Neuroscan's nor ANT's .cnt. Copy or export it again.")
    stored = (events_at if has_positions else size) - first
    for width in (2, 4):
        if stored == width * channels * samples:
            return NeuroscanLayout(f"int{8 * width}", False)
    excerpt = min(stored, 4 * channels * _EXCERPT_SAMPLES) // (4 * channels)
    halves = np.fromfile(path, "<i2", 2 * channels * excerpt, offset=first).reshape(excerpt, channels, 2)
    low, high = np.median(np.abs(np.diff(halves.astype(float), axis=0)).mean(axis=0), axis=0)
    is_wide = low > 4 * high  # the upper half of a 32-bit sample hardly moves, whereas two 16-bit ones move alike
    return NeuroscanLayout("int32" if is_wide else "int16", has_positions)


def ant_restarts(path: Path, length: int, impedance_checks: list[int]) -> list[int]:
    """The samples at which acquisition began again.

    The .seg file has a line for each segment but the first, which ends with its length. Without that file, a check of
    the impedances shows a stop, for eego measures them before and after each segment.
    """
    segments = path.with_suffix(".seg")
    lines = segments.read_text("latin-1").splitlines()[1:] if segments.is_file() else []
    lengths = [int(words[-1]) for words in map(str.split, lines) if words and words[-1].isdigit()]
    if lengths and sum(lengths) < length:
        return (length - np.cumsum(lengths[::-1])).tolist()
    last_of_each_group = [at for at in impedance_checks if not any(0 < other - at < 50 for other in impedance_checks)]
    return [at for at in last_of_each_group if 50 < at < length - 50]
