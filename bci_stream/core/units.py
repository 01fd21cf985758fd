"""Amplitude units, converted to microvolts at the edges."""

import math
import re

from bci_stream.core.errors import BciError

EEG_STEP_UV = (0.05, 2000.0)
"""The typical step from one sample to the next lies between these, whatever the rate and the contact."""
_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_PREFIXES = (("micro", "u"), ("milli", "m"), ("nano", "n"), ("μ", "u"))


def declared_factor(unit: str) -> float | None:
    """Microvolts per unit, for a name such as `uV` or a power of ten of volts such as `-6`."""
    text = re.sub(r"[ _-]?volts?$", "v", unit.strip().casefold())
    for word, letter in _PREFIXES:
        text = text.replace(word, letter)
    if text in ("0", "-3", "-6", "-9"):
        return 10.0 ** (int(text) + 6)
    return _MICROVOLTS.get(text)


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


def unit_name(factor: float) -> str:
    """What `--unit` takes for this many microvolts."""
    names = {1e6: "V", 1e3: "mV", 1.0: "µV", 1e-3: "nV"}
    return next((name for size, name in names.items() if math.isclose(size, factor)), f"{factor:.9g}")


def is_no_voltage(unit: str) -> bool:
    """Whether a unit plainly measures something else. Counts and unknown units may still be EEG."""
    others = r"%|percent|m?g|milligs|m{1,2}/s.*|m?dps|(deg|°).*|bpm|mmhg|k?ohms?|m?s|seconds|hz|[uµμ]s|db|m?gauss"
    return re.fullmatch(others, unit.strip().casefold()) is not None


def unit_warning(step_uv: float) -> str:
    """What to say of EEG with this typical step if its unit cannot be right, or nothing."""
    low, high = EEG_STEP_UV
    if not step_uv or low < step_uv < high:
        return ""
    if step_uv >= high:
        guess = "nV"
    elif step_uv > 1e-3:
        guess = "mV"
    else:
        guess = "V"
    return f"steps by {step_uv:.2g} µV a sample, which is unlike EEG. Give its unit, perhaps --unit {guess}."
