"""The wrist paper's features, and its ranking of them by how much the classes' histograms overlap."""

from typing import NamedTuple

import numpy as np
from scipy import interpolate, signal

from bci_stream.core.arrays import Array
from bci_stream.study.trial_set import TrialSet

BANDS = {"alpha": (5.0, 15.0), "beta": (12.0, 32.0), "total": (5.0, 32.0)}
BINS = 10
_SETTLE_S = 1.0


class Feature(NamedTuple):
    channel: str
    band: str
    segment: str
    name: str


def elliptic(band: tuple[float, float], rate: float) -> Array:
    """An eighth-order band-pass, with 0.5 dB of ripple and 40 dB of attenuation."""
    return signal.ellip(4, 0.5, 40, band, "bandpass", fs=rate, output="sos")


def describe(segment: Array, rate: float, band: tuple[float, float]) -> dict[str, Array]:
    """Features (trials, channels) of a filtered segment (trials, samples, channels)."""
    frequencies, power = signal.welch(segment, rate, nperseg=min(round(rate), segment.shape[1]), axis=1)
    inside = (frequencies >= band[0]) & (frequencies <= band[1])
    step = round(0.1 * rate)
    return {
        "band power": power[:, inside].sum(axis=1) * frequencies[1],
        "dominant frequency": frequencies[inside][power[:, inside].argmax(axis=1)],
        "variance": segment.var(axis=1),
        **{
            f"mean amplitude at {at / rate:.1f} s": np.abs(segment[:, at : at + step]).mean(axis=1)
            for at in range(0, segment.shape[1] - step + 1, step)
        },
    }


def wrist_features(trial_set: TrialSet) -> tuple[Array, list[Feature]]:
    """(trials, features) over all EEG channels: 0.75 s of planning, then 2 s of movement."""
    dataset = trial_set.dataset
    start_s = -0.75 if trial_set.timeline.hit_span_s[0] < 0 else 0.215
    epochs = dataset.epochs(dataset.eeg, start_s - _SETTLE_S, start_s + 2.85)
    edges = [round((_SETTLE_S + seconds) * dataset.rate) for seconds in (0, 0.75, 0.85)]
    columns = []
    names = []
    for band_name, band in BANDS.items():
        filtered = signal.sosfilt(elliptic(band, dataset.rate), epochs - epochs[:, :1], axis=1)
        for part, segment in (("planning", filtered[:, edges[0] : edges[1]]), ("movement", filtered[:, edges[2] :])):
            for name, values in describe(segment, dataset.rate, band).items():
                columns.append(values)
                names += [Feature(channel, band_name, part, name) for channel in dataset.eeg]
    return np.hstack(columns), names


def overlap(features: Array, labels: Array) -> Array:
    """For each column, the area under two or more classes' histograms over the area under any: 0 is separable."""
    low = features.min(axis=0)
    size = np.ptp(features, axis=0) + 1e-30
    bins = ((features - low) / size * BINS).astype(int).clip(0, BINS - 1)
    shares = [[np.mean(bins[labels == label] == b, axis=0) for b in range(BINS)] for label in np.unique(labels)]
    spline = interpolate.PchipInterpolator(np.arange(BINS), shares, axis=1)  # it never dips below zero
    curves = np.sort(spline(np.linspace(0, BINS - 1, 10 * BINS)), axis=0)
    return curves[-min(2, len(curves))].sum(axis=0) / curves[-1].sum(axis=0)


def ranking(trial_set: TrialSet, count: int = 8) -> list[dict[str, object]]:
    features, names = wrist_features(trial_set)
    overlaps = overlap(features, trial_set.labels)
    return [{**names[i]._asdict(), "overlap": round(float(overlaps[i]), 3)} for i in np.argsort(overlaps)[:count]]
