"""What each class does to the rhythms: over time, and over the scalp."""

import matplotlib
import mne
import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage, signal

from bci_stream.core.arrays import Array
from bci_stream.core.channels import spelled
from bci_stream.core.palette import class_colour
from bci_stream.features.filters import Band
from bci_stream.study import reactivity
from bci_stream.study.methods import hand_channels
from bci_stream.study.trial_set import TrialSet

_TIME = "Time from the marker (s)"
_CHANGE = "PuOr_r"
_HEAD_RADIUS_M = 0.1


def derived(trial_set: TrialSet, samples: Array) -> Array:
    """The Laplacians at the hand channels, from (..., EEG channels)."""
    return samples @ trial_set.dataset.montage.laplacian(hand_channels(trial_set), trial_set.dataset.eeg, 4)


def _whole_trials(trial_set: TrialSet) -> tuple[Array, Array]:
    """Times, and epochs of the hand channels from the reference period to after the rebound."""
    start_s = max(trial_set.reference_s[0], trial_set.reference_s[1] - 2.5)
    rate = trial_set.dataset.rate
    epochs = derived(
        trial_set, trial_set.dataset.epochs(trial_set.dataset.eeg, start_s - 0.5, trial_set.timeline.edges_s[3] + 1)
    )
    return start_s - 0.5 + np.arange(epochs.shape[1]) / rate, epochs


def _present(trial_set: TrialSet) -> list[tuple[int, str]]:
    return [(label, name) for label, name in enumerate(trial_set.dataset.classes) if label in trial_set.labels]


def time_frequency(trial_set: TrialSet, figure: Figure) -> None:
    times, epochs = _whole_trials(trial_set)
    rate = trial_set.dataset.rate
    names = hand_channels(trial_set)
    hertz, centres, power = signal.spectrogram(epochs, rate, "hann", round(rate), round(0.9 * rate), axis=1)
    centres = centres + times[0]
    shown = (hertz >= 4) & (hertz <= 40)
    is_at_rest = centres <= max(trial_set.reference_s[1] - 0.5, centres[0])
    rest = power[..., is_at_rest].mean(axis=(0, 3), keepdims=True)[0] + 1e-12
    axes = figure.subplots(len(_present(trial_set)), len(names), sharex=True, sharey=True, squeeze=False)
    for row, (label, name) in zip(axes, _present(trial_set), strict=True):
        change = 10 * np.log10(power[trial_set.labels == label].mean(axis=0) / rest + 1e-12)
        for index, axis in enumerate(row):
            smooth = ndimage.gaussian_filter(change[shown, index], 0.7)
            mesh = axis.pcolormesh(centres, hertz[shown], smooth, cmap=_CHANGE, vmin=-6, vmax=6)
            axis.axvline(0, color="black", linewidth=0.7)
            axis.set_title(f"{name} at {spelled(names[index])}")
        row[0].set_ylabel("Frequency (Hz)")
    for axis in axes[-1]:
        axis.set_xlabel(_TIME)
    figure.colorbar(mesh, ax=axes, label="Change from rest (dB)")


def erd_curves(trial_set: TrialSet, bands: dict[str, Band], figure: Figure) -> None:
    times, epochs = _whole_trials(trial_set)
    rate = trial_set.dataset.rate
    names = hand_channels(trial_set)
    reference = slice(*np.searchsorted(times, (times[0] + 0.5, trial_set.reference_s[1])))
    inner = slice(round(rate / 2), -round(rate / 2))  # the filter rings at both ends
    axes = figure.subplots(2, len(names), sharex=True, sharey="row", squeeze=False)
    for row, (rhythm, band) in zip(axes, bands.items(), strict=True):
        for label, name in _present(trial_set):
            curves = reactivity.erd_curve(epochs[trial_set.labels == label], rate, band, reference)
            for axis, curve in zip(row, curves.T, strict=True):
                axis.plot(times[inner], curve[inner], color=class_colour(label), label=f" {name}")
        for axis, channel in zip(row, names, strict=True):
            axis.axhline(0, color="grey", linewidth=0.6)
            axis.set_title(f"{rhythm}, {band[0]:g}–{band[1]:g} Hz, at {spelled(channel)}")
        row[0].set_ylabel("Power change (%)")
    for axis in axes[-1]:
        axis.set_xlabel(_TIME)
    axes[0, -1].legend()


def can_map(trial_set: TrialSet) -> bool:
    return len(trial_set.dataset.montage.head_positions(trial_set.dataset.eeg)) >= 4


def scalp_maps(trial_set: TrialSet, bands: dict[str, Band], figure: Figure) -> None:
    positions = trial_set.dataset.montage.head_positions(trial_set.dataset.eeg)
    places = {place: name for name, place in positions.items()}  # one electrode for each place
    names = list(places.values())
    rate = trial_set.dataset.rate
    mu, beta = bands.values()
    rebound_s = trial_set.timeline.edges_s[2] - 0.5, trial_set.timeline.edges_s[3]
    maps = (
        ("mu, moving", mu, trial_set.movement_s),
        ("beta, moving", beta, trial_set.movement_s),
        ("beta, afterwards", beta, rebound_s),
    )

    def power(span_s: tuple[float, float], band: tuple[float, float]) -> Array:
        epochs = trial_set.dataset.epochs(names, *span_s)
        return 10 * np.log10(reactivity.band_power(epochs - epochs.mean(axis=2, keepdims=True), rate, band))

    axes = figure.subplots(len(_present(trial_set)), len(maps), squeeze=False)
    for column, (title, band, span_s) in zip(axes.T, maps, strict=True):
        change = power(span_s, band) - np.median(power(trial_set.reference_s, band), axis=0)
        for axis, (label, name) in zip(column, _present(trial_set), strict=True):
            values = np.median(change[trial_set.labels == label], axis=0)
            image, _ = mne.viz.plot_topomap(
                values,
                _HEAD_RADIUS_M * np.array(list(places)),
                axes=axis,
                cmap=_CHANGE,
                vlim=(-4, 4),
                sphere=_HEAD_RADIUS_M,
                contours=0,
                extrapolate="local",
                show=False,
            )
            for outline in axis.lines:
                outline.set_color(matplotlib.rcParams["axes.edgecolor"])
            axis.set_title(f"{name}: {title}")
    figure.colorbar(image, ax=axes, label="Change from rest (dB)", shrink=0.8)
