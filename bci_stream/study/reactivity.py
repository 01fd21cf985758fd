"""ERD/ERS curves, reactive bands, and the features of the left-right paper (Cho et al. 2004)."""

import numpy as np
from scipy import ndimage, signal

from bci_stream.core.arrays import Array
from bci_stream.features.autoregression import autocorrelation, levinson
from bci_stream.features.filters import Band

AR_ORDER = 6
AR_LAG_S = 0.005
STEP_S = 0.5
WINDOWS = 5


def spectrum(epochs: Array, rate: float) -> tuple[Array, Array]:
    """Frequencies at about 1 Hz, and power (..., frequencies, channels) of (..., samples, channels)."""
    return signal.welch(epochs, rate, nperseg=min(round(rate), epochs.shape[-2]), nfft=round(rate), axis=-2)


def band_power(epochs: Array, rate: float, band: Band) -> Array:
    frequencies, power = spectrum(epochs, rate)
    return power[..., _inside(frequencies, band), :].mean(axis=-2) + 1e-12


def reactive_bands(reference: Array, moving: Array, after: Array, rate: float) -> tuple[Band, Band]:
    """The mu band that falls most during the movement, and the beta band that swings most from it to afterwards."""
    frequencies, _ = spectrum(reference, rate)

    def log_power(epochs: Array) -> Array:
        _, power = spectrum(epochs, rate)
        return np.log(power.mean(axis=0) + 1e-12)

    def best(change: Array, low: int, high: int, width: int) -> Band:
        bands = [(float(start), float(start + width)) for start in range(low, high - width + 1)]
        return max(bands, key=lambda band: change[_inside(frequencies, band)].mean())

    during = log_power(moving)
    mu = best(log_power(reference) - during, low=7, high=15, width=3)
    beta = best(log_power(after) - during, low=15, high=32, width=6)
    return mu, beta


def _inside(frequencies: Array, band: Band) -> Array:
    return (frequencies >= band[0] - 0.01) & (frequencies <= band[1] + 0.01)


def erd_curve(epochs: Array, rate: float, band: Band, reference: slice) -> Array:
    """(samples, channels): per cent change in band power from the reference samples, averaged over trials."""
    sections = signal.butter(3, band, "bandpass", fs=rate, output="sos")
    power = (signal.sosfiltfilt(sections, epochs, axis=1) ** 2).mean(axis=0)
    smoothed = ndimage.uniform_filter1d(power, round(rate / 4), axis=0)
    at_rest = power[reference].mean(axis=0) + 1e-12
    return 100 * (smoothed / at_rest - 1)


def lagged_ar(window: Array, lag: int) -> Array:
    """(order, channels) for x[n] = a[0] x[n - lag] + a[1] x[n - 2 lag] + …"""
    return levinson(autocorrelation(window, AR_ORDER, lag))[0]


def left_right_features(reference: Array, moving: Array, rate: float, bands: tuple[Band, Band]) -> Array:
    """(trials, features): AR coefficients and band powers of 1 s windows, in units of each trial's own rest."""
    length = round(rate)
    step = round(STEP_S * rate)
    lag = max(1, round(AR_LAG_S * rate))

    def describe(epochs: Array) -> Array:
        windows = np.lib.stride_tricks.sliding_window_view(epochs, length, axis=1)[:, ::step].swapaxes(2, 3)
        coefficients = np.array([[lagged_ar(window, lag) for window in trial] for trial in windows])
        return np.concatenate([coefficients, *(band_power(windows, rate, band)[:, :, None] for band in bands)], axis=2)

    rest = describe(reference)
    change = describe(moving)[:, :WINDOWS] - rest.mean(axis=1, keepdims=True)
    scaled = change / (rest.std(axis=1, keepdims=True) + 1e-12)
    return scaled.clip(-10, 10).reshape(len(scaled), -1)
