"""The papers' features for each electrode: FFT, AR, cepstral or reflection coefficients, with optional deltas."""

import functools
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require
from bci_stream.features.autoregression import autocorrelation, cepstrum, levinson
from bci_stream.features.filters import Band, FilterBank, Filters
from bci_stream.features.frames import Framing, Ring
from bci_stream.features.stage import Meter

FeatureKind = Literal["fft", "ar", "cepstrum", "reflection"]
FEATURE_KINDS: tuple[FeatureKind, ...] = ("fft", "ar", "cepstrum", "reflection")
RHYTHM_BAND: Band = (6.0, 40.0)
SLOW_BAND: Band = (0.5, 5.1)
SLOW_WINDOW_S = 1.95
SLOW_HOP_S = 0.39
AR_ORDER = 8
AR_RATE_HZ = 85.0
"""Decimation aims at this rate, so that the model spends its poles below about 43 Hz."""
_SLOPE = np.arange(-2, 3) / 10
"""Least-squares slope over this frame and the four before it."""


def _decimation(rate: float) -> int:
    return max(1, round(rate / AR_RATE_HZ))


def anti_aliasing(rate: float) -> Filters:
    decimated_rate = min(rate / _decimation(rate), AR_RATE_HZ)
    band = 1.0, 0.47 * decimated_rate
    return Filters.design((band,), rate, order=4)


@dataclass(frozen=True, eq=False)
class Spectral:
    derivation: Array
    """(channels, electrodes): the surface Laplacian."""
    kind: FeatureKind = "fft"
    band: Band = RHYTHM_BAND
    window_s: float = 1.0
    deltas: bool = False
    filters: Filters | None = None
    """What comes before decimation, for every kind but `fft`."""

    def __post_init__(self) -> None:
        require(0.05 <= self.band[0] < self.band[1] <= 44.5, "the frequency band is out of range")
        require((self.filters is None) == (self.kind == "fft"), "the filters do not fit the kind of feature")
        require(0.5 <= self.window_s <= 4, "the window is out of range")
        require(self.derivation.ndim == 2 and 0 < self.electrodes <= self.inputs, "the derivation does not fit")

    @property
    def inputs(self) -> int:
        return self.derivation.shape[0]

    @property
    def electrodes(self) -> int:
        return self.derivation.shape[1]

    @functools.cached_property
    def lines(self) -> slice:
        """The FFT lines inside the band."""
        return slice(max(1, round(self.band[0] * self.window_s)), round(self.band[1] * self.window_s) + 1)

    @property
    def frequencies_hz(self) -> Array:
        return np.arange(self.lines.start, self.lines.stop) / self.window_s

    @property
    def size(self) -> int:
        static = len(self.frequencies_hz) if self.kind == "fft" else AR_ORDER
        per_electrode = 2 * static if self.deltas else static
        return self.electrodes * per_electrode

    def meter(self, framing: Framing) -> Meter:
        """Measurements are (electrodes, features)."""
        length = round(self.window_s * framing.rate)
        static = self._autoregressive(self.filters, length, framing.rate) if self.filters else self._fft(length)
        return _with_deltas(static) if self.deltas else static

    def project(self, measurements: Array) -> Array:
        return measurements.reshape(*measurements.shape[:-2], self.size)

    def _fft(self, length: int) -> Meter:
        """(electrodes, lines): 2 / N · |Σ_n x_n exp(−2πi k n / N)|, in microvolts, from a rectangular window."""
        ring = Ring(length, (self.electrodes,))
        started = False
        lines = np.arange(self.lines.start, self.lines.stop)
        fourier = 2 / length * np.exp(-2j * np.pi * np.outer(np.arange(length), lines) / length)
        paired = fourier.view(float)  # only these lines are needed, and one real product is quicker than an FFT call

        def amplitudes(block: Array) -> Array:
            nonlocal started
            derived = block @ self.derivation
            if not started:
                started = True
                ring.push(np.tile(derived[0], (length, 1)))
            return np.abs((ring.push(derived).T @ paired).view(complex))

        return amplitudes

    def _autoregressive(self, filters: Filters, length: int, rate: float) -> Meter:
        step = _decimation(rate)
        apply = FilterBank(filters)
        ring = Ring(length, (self.electrodes,))

        def coefficients(block: Array) -> Array:
            filtered = apply(block @ self.derivation)[0]
            window = ring.push(filtered)[(length - 1) % step :: step]  # decimated so as to keep the newest sample
            predictor, reflection, _ = levinson(autocorrelation(window, AR_ORDER))
            if self.kind == "reflection":
                return reflection.T
            if self.kind == "cepstrum":
                return cepstrum(predictor).T
            return predictor.T

        return coefficients


def _with_deltas(static: Meter) -> Meter:
    history: Ring | None = None

    def extended(block: Array) -> Array:
        nonlocal history
        values = static(block)
        if history is None:
            history = Ring(len(_SLOPE), values.shape)
            history.push(np.tile(values, (len(_SLOPE), 1, 1)))
        slopes = history.push(values[None]).transpose(1, 2, 0) @ _SLOPE
        return np.hstack([values, slopes])

    return extended
