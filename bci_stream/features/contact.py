"""Electrode quality from a few seconds of raw signal. It needs no model."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import signal

from bci_stream.core.arrays import Array, roughness
from bci_stream.core.units import unit_warning
from bci_stream.features.filters import MAINS_HZ
from bci_stream.features.frames import ABSURD_UV

ContactStatus = Literal["good", "flat", "railed", "noisy", "mains", "unit", "reference", "bridged", "misplaced"]
"""The last three come from `wiring`, which checks the cap as a whole."""
SECONDS = 2.0
NOISY_UV = 100.0
MAINS_UV = 50.0
_LEAST_RAIL_UV = 500.0
ADVICE: dict[ContactStatus, str] = {
    "good": "",
    "flat": "check the plug and the gel",
    "railed": "reseat the electrode",
    "noisy": "add gel, relax the jaw",
    "mains": "add gel, avoid power cords",
    "unit": "the unit cannot be right",
    "reference": "check the reference and the ground",
    "bridged": "wipe the gel between the pair",
    "misplaced": "check its wire and its name",
}


@dataclass(frozen=True)
class Contact:
    status: ContactStatus
    rms_uv: float
    """From 2 to 40 Hz."""
    mains_uv: float


class _Measures(NamedTuple):
    """What is measured of one channel."""

    rms_uv: float
    mains_uv: float
    peak_uv: float
    stuck_share: float
    """Of its samples, at its highest value or at its lowest."""
    missing_share: float


def check_contacts(samples: Array, rate: float) -> list[Contact]:
    """One verdict for each channel of (samples, channels), in microvolts."""
    readings = _measure(samples, rate)
    usual = _Measures(*np.median(readings, axis=0))
    is_wrong_unit = bool(unit_warning(roughness(samples)))
    return [Contact(_status(own, usual, is_wrong_unit), own.rms_uv, own.mains_uv) for own in readings]


def _measure(samples: Array, rate: float) -> list[_Measures]:
    missing = ~(np.abs(samples) < ABSURD_UV)
    stand_ins = np.median(np.where(missing, 0, samples), axis=0)
    values = np.where(missing, stand_ins, samples).astype(float)
    frequencies, density = signal.periodogram(values, rate, "hann", detrend="linear", axis=0)

    def rms(low: float, high: float) -> Array:
        inside = (frequencies >= low) & (frequencies <= high)
        return np.sqrt(density[inside].sum(axis=0) * rate / len(values))

    hums = np.max([rms(mains - 1.5, mains + 1.5) for mains in MAINS_HZ], axis=0)
    peaks = np.abs(values).max(axis=0)
    at_top = (values == values.max(axis=0)).mean(axis=0)
    at_bottom = (values == values.min(axis=0)).mean(axis=0)
    by_channel = np.column_stack([rms(2, 40), hums, peaks, np.maximum(at_top, at_bottom), missing.mean(axis=0)])
    return [_Measures(*row) for row in by_channel.tolist()]


def _status(own: _Measures, usual: _Measures, is_wrong_unit: bool) -> ContactStatus:
    """Each limit is a multiple of the `usual` channel's value, within fixed bounds."""
    is_clipping = own.stuck_share > 0.1
    if is_wrong_unit and not is_clipping:
        return "unit"
    if is_clipping and own.peak_uv > _LEAST_RAIL_UV:
        return "railed"
    flat_uv = max(0.1, 0.02 * min(usual.rms_uv, NOISY_UV))
    if own.rms_uv < flat_uv or own.stuck_share > 0.5 or own.missing_share > 0.3:
        return "flat"
    humming_uv = min(MAINS_UV, max(4 * usual.mains_uv, 15))
    if own.mains_uv > max(humming_uv, own.rms_uv):
        return "mains"
    noisy_uv = min(NOISY_UV, max(5 * usual.rms_uv, 40))
    return "noisy" if own.rms_uv > noisy_uv else "good"
