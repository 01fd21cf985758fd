"""The HTML report of an evaluation."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bci_stream.core.channels import spelled
from bci_stream.decoding.events import DESYNCHRONIZATION, PHASE_GROUPS, REBOUND
from bci_stream.decoding.matching import Counts
from bci_stream.decoding.quality import DETAIL
from bci_stream.study import brain_pictures, reactivity
from bci_stream.study.confidence_picture import draw_confidences
from bci_stream.study.drawing import picture, write_page
from bci_stream.study.evaluation import Evaluation
from bci_stream.study.methods import hand_channels
from bci_stream.study.methods_paragraph import methods_paragraph

_PHASE_COLOURS = ("#8a94a3", "#6a57cf", "#c29a3a")
_WIDTH = 9
Summary = dict[str, Any]


def write_report(path: Path, found: Evaluation, summary: Summary) -> None:
    trial_set = found.trial_set
    classes = len(trial_set.dataset.classes)
    bands = summary["reactive_bands_hz"]

    def draw(height: float, function: Callable[..., None], *subjects: object) -> str:
        return picture(functools.partial(function, *subjects), _WIDTH, height)

    is_mapped = brain_pictures.can_map(trial_set)
    pictures = {
        "time_frequency": draw(0.6 + 1.7 * classes, brain_pictures.time_frequency, trial_set),
        "curves": draw(3.8, brain_pictures.erd_curves, trial_set, bands),
        "scalp": draw(0.4 + 2.0 * classes, brain_pictures.scalp_maps, trial_set, bands) if is_mapped else "",
        "over_time": draw(2.6, _over_time, summary) if summary["score_over_time"] else "",
        "confidences": draw(4.4, draw_confidences, summary["by_confidence"]),
        "trade_off": draw(2.8, _trade_off, found, summary),
        "states": draw(3.0, _states, found, summary),
    }
    write_page(
        path,
        "report.html",
        summary=found.said_once(summary),
        detail=DETAIL,
        rows=found.quality.rows(found.model.needs_cues),
        modes=found.quality.mode_table(),
        pictures=pictures,
        methods=methods_paragraph(found.model),
    )


def _over_time(summary: Summary, figure: Figure) -> None:
    axis = figure.subplots()
    rows = summary["score_over_time"]
    axis.plot([row["time_s"] for row in rows], [100 * row["accuracy"] for row in rows], color="#28527a")
    axis.axhline(100 * summary["chance"], color="grey", linestyle="--", label="chance")
    axis.axvline(0, color="black", linewidth=0.7)
    axis.set(xlabel="End of the middle window, from the marker (s)", ylabel="Accuracy (%)", ylim=(0, 100))
    axis.legend(loc="lower right")


def _trade_off(found: Evaluation, summary: Summary, figure: Figure) -> None:
    axis = figure.subplots()
    rows = summary["trade_off"]
    axis.plot(
        [row["false_per_min"] for row in rows],
        [100 * row["hit_rate"] for row in rows],
        ".-",
        color="#28527a",
        label="other thresholds",
    )
    used = sum((outcome.counts() for outcome in found.outcomes), Counts())
    axis.plot(used.false_per_min, 100 * used.hit_rate, "D", color="#D55E00", label="as trained", clip_on=False)
    for row in rows[:12:4]:
        axis.annotate(
            f"{row['threshold']:.2f}",
            (row["false_per_min"], 100 * row["hit_rate"]),
            (3, -11),
            textcoords="offset points",
        )
    axis.set(
        xlabel="False detections a minute, over all recordings",
        ylabel="Movements detected (%)",
        ylim=(0, 104),
        xlim=(0, None),
    )
    axis.legend(loc="lower right")


def _states(found: Evaluation, summary: Summary, figure: Figure) -> None:
    left, right = figure.subplots(1, 2)
    _phase_spectra(found, left)
    _segments(summary, right)


def _phase_spectra(found: Evaluation, axis: Axes) -> None:
    """Each frame's spectrum counts for each phase as much as the detector believed in it."""
    trial_set = found.trial_set
    columns = trial_set.dataset.columns(trial_set.dataset.eeg)
    window = np.arange(-found.model.window_samples, 0)
    totals = np.zeros((len(PHASE_GROUPS), 1))
    weights = np.zeros(len(PHASE_GROUPS))
    for outcome in found.outcomes:
        clean = {end: belief.phase_groups for end, belief in outcome.beliefs.items() if belief.clean}
        if not clean:
            continue
        ends = np.array(list(clean))
        phase_groups = np.array(list(clean.values()))
        samples = np.nan_to_num(outcome.piece.samples[:, columns], posinf=0, neginf=0)
        derived = brain_pictures.derived(trial_set, samples)
        hertz, power = reactivity.spectrum(derived[ends[:, None] + window], trial_set.dataset.rate)
        decibels = 10 * np.log10(power.mean(axis=2) + 1e-12)
        totals = totals + phase_groups.T @ decibels
        weights += phase_groups.sum(axis=0)

    for phase in np.flatnonzero(weights):
        shown = (hertz >= 4) & (hertz <= 40)
        mean = totals[phase, shown] / weights[phase]
        axis.plot(hertz[shown], mean, color=_PHASE_COLOURS[phase], label=PHASE_GROUPS[phase])
    channels = " and ".join(spelled(name) for name in hand_channels(trial_set))
    axis.set(xlabel="Frequency (Hz)", ylabel="Power (dB re 1 µV²/Hz)", title=f"The detector's phases at {channels}")
    axis.legend()


def _segments(summary: Summary, axis: Axes) -> None:
    falls, rebounds, ends = np.array(summary["segments_s"]).reshape(-1, 3).T
    trials = np.arange(len(ends)) + 1
    axis.barh(trials, rebounds - falls, height=1, left=falls, color=_PHASE_COLOURS[DESYNCHRONIZATION])
    axis.barh(trials, ends - rebounds, height=1, left=rebounds, color=_PHASE_COLOURS[REBOUND])
    axis.axvline(0, color="black", linewidth=0.7)
    axis.set_title("Each trial, cut by the four-state HMM")
    axis.set(xlabel="End of the window, from the marker (s)", ylabel="Trial")
