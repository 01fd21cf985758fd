"""Electrode quality from a few seconds of raw signal. It needs no model."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import signal

from bci_stream.core.arrays import Array, roughness
from bci_stream.core.units import unit_doubt
from bci_stream.features.filters import MAINS_HZ

Status = Literal["good", "flat", "railed", "noisy", "mains", "unit"]
SECONDS = 2.0
NOISY_UV = 100.0
MAINS_UV = 50.0
ADVICE: dict[Status, str] = {
    "good": "",
    "flat": "check the plug and the gel",
    "railed": "reseat the electrode",
    "noisy": "add gel, relax the jaw",
    "mains": "add gel, avoid power cords",
    "unit": "the unit cannot be right",
}


@dataclass(frozen=True)
class Contact:
    status: Status
    rms_uv: float
    """From 2 to 40 Hz."""
    mains_uv: float


def judge_contacts(samples: Array, rate: float) -> list[Contact]:
    """One verdict for each channel of (samples, channels), in microvolts."""
    missing = ~(np.abs(samples) < 1e13)
    values = np.where(missing, np.median(np.where(missing, 0, samples), axis=0), samples).astype(float)
    frequencies, density = signal.periodogram(values, rate, "hann", detrend="linear", axis=0)

    def rms(low: float, high: float) -> Array:
        return np.sqrt(density[(frequencies >= low) & (frequencies <= high)].sum(axis=0) * rate / len(values))

    sizes, hums = rms(2, 40), np.max([rms(mains - 1.5, mains + 1.5) for mains in MAINS_HZ], axis=0)
    pinned = np.maximum((values == values.max(axis=0)).mean(axis=0), (values == values.min(axis=0)).mean(axis=0))
    usual, usual_hum = float(np.median(sizes)), float(np.median(hums))
    is_wrong_unit = bool(unit_doubt(roughness(samples)))
    contacts = []
    for size, hum, stuck, lost, peak in zip(
        sizes, hums, pinned, missing.mean(axis=0), np.abs(values).max(axis=0), strict=True
    ):
        status: Status = "good"
        if is_wrong_unit and stuck <= 0.1:
            status = "unit"
        elif stuck > 0.1 and peak > 500:
            status = "railed"
        elif size < max(0.1, 0.02 * min(usual, NOISY_UV)) or stuck > 0.5 or lost > 0.3:
            status = "flat"
        elif hum > max(min(MAINS_UV, max(4 * usual_hum, 15)), size):
            status = "mains"
        elif size > min(NOISY_UV, max(5 * usual, 40)):
            status = "noisy"
        contacts.append(Contact(status, float(size), float(hum)))
    return contacts
