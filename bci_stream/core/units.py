"""Amplitude units, converted to microvolts at the edges."""

import math
import re

from bci_stream.core.errors import BciError

_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_PREFIXES = (("micro", "u"), ("milli", "m"), ("nano", "n"), ("μ", "u"))


def declared_factor(unit: str) -> float | None:
    """Microvolts per unit, for a name such as `uV` or a power of ten of volts such as `-6`."""
    text = re.sub(r"[ _-]?volts?$", "v", unit.strip().casefold())
    for word, letter in _PREFIXES:
        text = text.replace(word, letter)
    return 10.0 ** (int(text) + 6) if text in ("0", "-3", "-6", "-9") else _MICROVOLTS.get(text)


def flag_factor(unit: str) -> float:
    """Microvolts per unit for `--unit`, which also takes the microvolts in one count."""
    try:
        factor: float | None = float(unit)
    except ValueError:
        factor = declared_factor(unit)
    if factor is None or not 1e-12 < factor < 1e12:
        raise BciError(f"--unit {unit} is unknown. Give V, mV, uV, nV or the microvolts in one count, such as 0.0224.")
    return factor


def thousands_off(ratio: float) -> float:
    """The power of 1000 that brings `ratio` back near one, or 1 if a wrong unit does not explain it."""
    if ratio <= 0 or 0.01 < ratio < 100:
        return 1.0
    return 1000.0 ** -round(math.log10(ratio) / 3)
