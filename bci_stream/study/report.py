"""The HTML report of an evaluation."""

import functools
from pathlib import Path
from typing import Any

import mne
import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage, signal

from bci_stream.core.arrays import Array
from bci_stream.core.palette import class_colour
from bci_stream.decoding.events import PHASES
from bci_stream.study import reactivity
from bci_stream.study.bench import Bench
from bci_stream.study.drawing import picture, write_page
from bci_stream.study.evaluation import Evaluation
from bci_stream.study.methods import hand_channels

_PHASE_COLOURS = ("#8a94a3", "#6a57cf", "#c29a3a")
_TIME = "Time from the marker (s)"
_CHANGE = "PuOr_r"
Summary = dict[str, Any]


def write_report(path: Path, found: Evaluation, summary: Summary) -> None:
    bench, classes = found.bench, len(found.bench.dataset.classes)

    def draw(function: Any, subject: object, width: float, height: float) -> str:
        return picture(functools.partial(function, subject, summary), width, height)

    mapped = len(bench.dataset.montage.head_positions(bench.dataset.eeg)) >= 4
    pictures = {
        "time_frequency": draw(_time_frequency, bench, 9, 0.6 + 1.7 * classes),
        "curves": draw(_erd_curves, bench, 9, 3.8),
        "scalp": draw(_scalp_maps, bench, 9, 0.4 + 2.0 * classes) if mapped else "",
        "over_time": draw(_over_time, found, 9, 2.6) if summary["score_over_time"] else "",
        "trade_off": draw(_trade_off, found, 9, 2.8),
        "states": draw(_states, found, 9, 3.0),
    }
    write_page(
        path,
        "report.html",
        summary=summary,
        rows=found.quality.rows(found.model.needs_cues),
        modes=found.quality.mode_table(),
        pictures=pictures,
    )


def _derived(bench: Bench, samples: Array) -> Array:
    """The Laplacians at the hand channels, from (..., EEG channels)."""
    return samples @ bench.dataset.montage.laplacian(hand_channels(bench), bench.dataset.eeg, 4)


def _whole_trials(bench: Bench) -> tuple[Array, Array]:
    """Times, and epochs of the hand channels from the reference period to after the rebound."""
    start_s, rate = max(bench.reference_s[0], bench.reference_s[1] - 2.5), bench.dataset.rate
    epochs = _derived(bench, bench.dataset.epochs(bench.dataset.eeg, start_s - 0.5, bench.timeline.edges_s[3] + 1))
    return start_s - 0.5 + np.arange(epochs.shape[1]) / rate, epochs


def _present(bench: Bench) -> list[tuple[int, str]]:
    return [(label, name) for label, name in enumerate(bench.dataset.classes) if label in bench.labels]


def _time_frequency(bench: Bench, summary: Summary, figure: Figure) -> None:
    (times, epochs), rate, names = _whole_trials(bench), bench.dataset.rate, hand_channels(bench)
    hertz, centres, power = signal.spectrogram(epochs, rate, "hann", round(rate), round(0.9 * rate), axis=1)
    centres, shown = centres + times[0], (hertz >= 4) & (hertz <= 40)
    rest = (
        power[..., centres <= max(bench.reference_s[1] - 0.5, centres[0])].mean(axis=(0, 3), keepdims=True)[0] + 1e-12
    )
    axes = figure.subplots(len(_present(bench)), len(names), sharex=True, sharey=True, squeeze=False)
    for row, (label, name) in zip(axes, _present(bench), strict=True):
        change = 10 * np.log10(power[bench.labels == label].mean(axis=0) / rest + 1e-12)
        for index, axis in enumerate(row):
            smooth = ndimage.gaussian_filter(change[shown, index], 0.7)
            mesh = axis.pcolormesh(centres, hertz[shown], smooth, cmap=_CHANGE, vmin=-6, vmax=6)
            axis.axvline(0, color="black", linewidth=0.7)
            axis.set_title(f"{name} at {names[index].strip('.')}")
        row[0].set_ylabel("Frequency (Hz)")
    for axis in axes[-1]:
        axis.set_xlabel(_TIME)
    figure.colorbar(mesh, ax=axes, label="Change from rest (dB)")


def _erd_curves(bench: Bench, summary: Summary, figure: Figure) -> None:
    (times, epochs), rate, names = _whole_trials(bench), bench.dataset.rate, hand_channels(bench)
    reference, inner = (
        slice(*np.searchsorted(times, (times[0] + 0.5, bench.reference_s[1]))),
        slice(round(rate / 2), -round(rate / 2)),
    )
    axes = figure.subplots(2, len(names), sharex=True, sharey="row", squeeze=False)
    for row, (rhythm, band) in zip(axes, summary["reactive_bands_hz"].items(), strict=True):
        for label, name in _present(bench):
            curves = reactivity.erd_curve(epochs[bench.labels == label], rate, band, reference)
            for axis, curve in zip(row, curves.T, strict=True):
                axis.plot(times[inner], curve[inner], color=class_colour(label), label=f" {name}")
        for axis, channel in zip(row, names, strict=True):
            axis.axhline(0, color="grey", linewidth=0.6)
            axis.set_title(f"{rhythm}, {band[0]:g}–{band[1]:g} Hz, at {channel.strip('.')}")
        row[0].set_ylabel("Power change (%)")
    for axis in axes[-1]:
        axis.set_xlabel(_TIME)
    axes[0, -1].legend()


def _scalp_maps(bench: Bench, summary: Summary, figure: Figure) -> None:
    places = {}
    for name, place in bench.dataset.montage.head_positions(bench.dataset.eeg).items():
        places[place] = name
    names, rate, (mu, beta) = list(places.values()), bench.dataset.rate, summary["reactive_bands_hz"].values()
    rebound_s = bench.timeline.edges_s[2] - 0.5, bench.timeline.edges_s[3]
    maps = (
        ("mu, moving", mu, bench.movement_s),
        ("beta, moving", beta, bench.movement_s),
        ("beta, afterwards", beta, rebound_s),
    )

    def power(span_s: tuple[float, float], band: tuple[float, float]) -> Array:
        epochs = bench.dataset.epochs(names, *span_s)
        return 10 * np.log10(reactivity.band_power(epochs - epochs.mean(axis=2, keepdims=True), rate, band))

    axes = figure.subplots(len(_present(bench)), len(maps), squeeze=False)
    for column, (title, band, span_s) in zip(axes.T, maps, strict=True):
        change = power(span_s, band) - np.median(power(bench.reference_s, band), axis=0)
        for axis, (label, name) in zip(column, _present(bench), strict=True):
            values = np.median(change[bench.labels == label], axis=0)
            image, _ = mne.viz.plot_topomap(
                values, 0.1 * np.array(list(places)), axes=axis, cmap=_CHANGE, vlim=(-4, 4), sphere=0.1,
                contours=0, extrapolate="local", show=False,
            )  # fmt: skip
            axis.set_title(f"{name}: {title}")
    figure.colorbar(image, ax=axes, label="Change from rest (dB)", shrink=0.8)


def _over_time(found: Evaluation, summary: Summary, figure: Figure) -> None:
    axis, rows = figure.subplots(), summary["score_over_time"]
    axis.plot([row["time_s"] for row in rows], [100 * row["accuracy"] for row in rows], color="#28527a")
    axis.axhline(100 * summary["chance"], color="grey", linestyle="--", label="chance")
    axis.axvline(0, color="black", linewidth=0.7)
    axis.set(xlabel="End of the middle window, from the marker (s)", ylabel="Accuracy (%)", ylim=(0, 100))
    axis.legend(loc="lower right")


def _trade_off(found: Evaluation, summary: Summary, figure: Figure) -> None:
    axis, rows = figure.subplots(), summary["trade_off"]
    axis.plot(
        [row["false_per_min"] for row in rows],
        [100 * row["hit_rate"] for row in rows],
        ".-",
        color="#28527a",
        label="other thresholds",
    )
    used = sum((outcome.counts() for outcome in found.outcomes[1:]), found.outcomes[0].counts())
    axis.plot(used.false_per_min, 100 * used.hit_rate, "D", color="#D55E00", label="as trained", clip_on=False)
    for row in rows[:12:4]:
        axis.annotate(
            f"{row['threshold']:.2f}",
            (row["false_per_min"], 100 * row["hit_rate"]),
            (3, -11),
            textcoords="offset points",
        )
    axis.set(xlabel="False alarms a minute, over all recordings", ylabel="Hits (%)", ylim=(0, 104), xlim=(0, None))
    axis.legend(loc="lower right")


def _states(found: Evaluation, summary: Summary, figure: Figure) -> None:
    left, right = figure.subplots(1, 2)
    bench, window = found.bench, found.model.window_samples
    columns, totals, weights = bench.dataset.columns(bench.dataset.eeg), 0.0, np.zeros(len(PHASES))
    for outcome in found.outcomes:
        clean = {end: belief.phases for end, belief in outcome.beliefs.items() if belief.clean}
        if not clean:
            continue
        ends, phases = np.array(list(clean)), np.array(list(clean.values()))
        derived = _derived(bench, np.nan_to_num(outcome.piece.samples[:, columns], posinf=0, neginf=0))
        hertz, power = reactivity.spectrum(derived[ends[:, None] + np.arange(-window, 0)], bench.dataset.rate)
        totals = totals + phases.T @ (10 * np.log10(power.mean(axis=2) + 1e-12))
        weights += phases.sum(axis=0)
    for index in np.flatnonzero(weights):
        shown = (hertz >= 4) & (hertz <= 40)
        left.plot(
            hertz[shown],
            np.asarray(totals)[index, shown] / weights[index],
            color=_PHASE_COLOURS[index],
            label=PHASES[index],
        )
    channels = " and ".join(name.strip(".") for name in hand_channels(bench))
    left.set(xlabel="Frequency (Hz)", ylabel="Power (dB re 1 µV²/Hz)", title=f"The detector's phases at {channels}")
    left.legend()
    edges = np.array(summary["segments_s"])
    for phase in (1, 2):
        start, stop = edges[:, phase - 1], edges[:, phase]
        right.barh(np.arange(len(edges)) + 1, stop - start, 1, start, color=_PHASE_COLOURS[phase])
    right.axvline(0, color="black", linewidth=0.7)
    right.set(
        xlabel="End of the window, from the marker (s)", ylabel="Trial", title="Each trial, cut by the four-state HMM"
    )
