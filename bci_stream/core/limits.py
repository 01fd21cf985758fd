"""Sizes far above real use. Anything larger is refused before memory is set aside for it."""

import math

from bci_stream.core.errors import BciError

MAX_CHANNELS = 512
MAX_RATE_HZ = 20_000.0
MIN_DECODING_RATE_HZ = 90.0
MAX_CLASSES = 32
MAX_MODEL_BYTES = 64 * 2**20
MAX_LOADED_BYTES = 4 * 2**30
MAX_TEXT_BYTES = 2**30
BLOCK_VALUES = 2**20
"""A long recording is worked through in blocks of this many values."""


def check_signal(what: str, channels: int, rate: float) -> None:
    if channels > MAX_CHANNELS:
        raise BciError(f"{what} has {channels} channels; the limit is {MAX_CHANNELS}. Keep only the EEG that you need.")
    if not math.isfinite(rate) or rate <= 0:
        raise BciError(f"{what} has no usable sampling rate ({rate:g} Hz). EEG needs a regular rate above zero.")
    if rate > MAX_RATE_HZ:
        raise BciError(f"{what} runs at {rate:g} Hz; the limit is {MAX_RATE_HZ:g} Hz. Use a lower sampling rate.")


def check_size(what: str, size: float, limit: int) -> None:
    if size > limit:
        raise BciError(f"{what} needs {size / 2**20:.0f} MB; the limit is {limit // 2**20} MB. Use a smaller file.")
