"""Draw the pictures of docs/method.md: the HMM's states, and one real trial from signal to command.

    python tools/draw_method.py [--data FOLDER]

FOLDER holds S004/S004R03.edf and so on. Without it, MNE's downloader fetches three runs. Runs 3 and 7 train a model
without a prior, and the trial is a left fist of run 11.
"""

from pathlib import Path

import numpy as np
from common import CLASSES, EXECUTED, ROOT, arguments, high_passed, runs
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import signal

from bci_stream import read
from bci_stream.core.channels import pick
from bci_stream.decoding.events import PHASE_GROUPS
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.offline import Hop, steps
from bci_stream.recordings.public.physionet import fetch_runs
from bci_stream.study.drawing import png
from bci_stream.training.options import Options
from bci_stream.training.train import fit, prepare

SUBJECT = 4
TRIAL = 2
"""Among the left fists. It was picked as a clear example."""
SHOWN_S = (-1, 7.3)
COLOURS = {"rest": "#8a94a3", "desynchronization": "#6a57cf", "rebound": "#c29a3a"}
SIDES = {"C3": "#0072B2", "C4": "#D55E00"}


def arrow(
    axes: Axes, start: tuple[float, float], end: tuple[float, float], bend: float = 0.0, both: bool = False
) -> None:
    style = {"arrowstyle": "<|-|>" if both else "-|>", "color": "0.25", "shrinkA": 9, "shrinkB": 9, "linewidth": 0.9}
    axes.annotate("", end, start, arrowprops=style | {"connectionstyle": f"arc3,rad={bend}"})


def draw_states(figure: Figure) -> None:
    axes = figure.subplots()
    axes.set(xlim=(-3.4, 12), ylim=(-2.9, 2.9))
    axes.axis("off")
    between, idle, eyes_closed = (0, 0), (-2.2, 0.9), (-2.2, -0.9)
    for name, place in {"between movements": between, "idle": idle, "eyes closed": eyes_closed}.items():
        axes.scatter(*place, s=260, color=COLOURS["rest"])
        offset = (24, 0) if place == between else (0, 20 * place[1])
        axes.annotate(
            name, place, offset, textcoords="offset points", ha="left" if offset[0] else "center", va="center"
        )
    for one, other in ((between, idle), (idle, eyes_closed)):
        arrow(axes, one, other, both=True)
    arrow(axes, between, eyes_closed)

    holding, rebounding = np.arange(2, 8), np.arange(8, 12)
    for name, side in {"class 1": 1, "class 2": -1}.items():
        y = 1.1 * side
        axes.scatter(holding, [y] * len(holding), s=260, color=COLOURS["desynchronization"])
        axes.scatter(rebounding, [y] * len(rebounding), s=260, color=COLOURS["rebound"])
        axes.text(1.5, y + 0.35 * side, name, ha="right", va="center", weight="bold")
        arrow(axes, between, (2, y))
        for x in range(2, 11):
            arrow(axes, (x, y), (x + 1, y))
        for x in holding[2:-1]:
            arrow(axes, (x, y), (8, y), -0.4 * side)
        axes.plot([11, 11, 0], [y, 2.4 * side, 2.4 * side], color="0.25", linewidth=0.9, zorder=0)
        arrow(axes, (0, 2.62 * side), between)
    for x, name in {2.5: "onset", 5.5: "hold, of any length", 9.5: "rebound"}.items():
        axes.text(x, 0.55, name, ha="center", va="center", style="italic")
    figure.supxlabel(
        "Each state also repeats itself. Real chains are longer, and can begin from any rest state or a late rebound.",
        fontsize=8,
    )


def draw_trial(files: list[Path], figure: Figure) -> None:
    *seen, unseen = (high_passed(read(path)) for path in files)
    model = fit(prepare(seen, CLASSES), Options(prior="none"))
    cue = [marker for marker in unseen.markers if marker.name == "T1"][TRIAL]
    hops = [step for step in steps(model, unseen, Mode()) if isinstance(step, Hop)]
    hops = [hop for hop in hops if SHOWN_S[0] <= hop.state.sample / unseen.rate - cue.time_s <= SHOWN_S[1]]
    hops_s = np.array([hop.state.sample for hop in hops]) / unseen.rate - cue.time_s
    times_s = np.arange(unseen.length) / unseen.rate - cue.time_s
    traces, power, phases, decision = figure.subplots(4, sharex=True)

    samples = unseen.samples()[:, pick(list(SIDES), unseen.channels, unseen.name)]
    beta = signal.sosfilt(signal.butter(2, (13, 30), "bandpass", fs=unseen.rate, output="sos"), samples, axis=0)
    window = model.window_samples
    decibels = 10 * np.log10(signal.lfilter(np.ones(window) / window, 1, beta**2, axis=0) + 1e-9)
    shown = (times_s >= SHOWN_S[0]) & (times_s <= SHOWN_S[1])
    for column, (name, colour) in enumerate(SIDES.items()):
        traces.plot(times_s[shown], samples[shown, column] + 40 - 80 * column, color=colour, linewidth=0.5, label=name)
        power.plot(times_s[shown], (decibels[:, column] - np.median(decibels[:, column]))[shown], color=colour)
    traces.set(ylabel="EEG above\n6 Hz (µV)", title="The grey band is the cued fist")
    power.set(ylabel="13–30 Hz over\nthe window (dB)")
    by_phase = np.array([hop.state.phase_groups for hop in hops]).T
    phases.stackplot(hops_s, by_phase, labels=PHASE_GROUPS, colors=[COLOURS[name] for name in PHASE_GROUPS])
    phases.set(ylabel="Posterior α", ylim=(0, 1))

    left = [hop.state.classes[0] if hop.state.is_deciding else np.nan for hop in hops]
    decision.plot(hops_s, [hop.state.movement for hop in hops], color="black", label="P(moving)")
    decision.plot(hops_s, left, color="#009E73", label="P(left | a movement)")
    decision.axhline(model.threshold, color="black", linestyle=":", linewidth=0.8, label="threshold θ")
    for row, event in enumerate(event for hop in hops for event in hop.events):
        name = f"{event.event}: {event.label}" if event.label else event.event
        decision.annotate(
            name,
            (event.time - cue.time_s, 0),
            (event.time - cue.time_s, 1.1 + 0.17 * (row % 2)),
            ha="left" if event.label else "center",
            arrowprops={"arrowstyle": "-", "color": "0.5"},
        )
    decision.set(xlabel="Time from the cue (s)", ylabel="Decision", xlim=SHOWN_S, ylim=(0, 1.45), yticks=(0, 0.5, 1))
    for axes in (traces, power, decision):
        axes.axvspan(0, cue.duration_s, color="0.93", zorder=0)
    for axes in (traces, phases, decision):
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--data", type=Path)
    data = parser.parse_args().data
    paths = runs(data / f"S{SUBJECT:03d}", EXECUTED) if data else fetch_runs(SUBJECT, EXECUTED)
    (ROOT / "docs" / "states.png").write_bytes(png(draw_states, 8, 3.2))
    (ROOT / "docs" / "trial.png").write_bytes(png(lambda figure: draw_trial(paths, figure), 8, 5.6))
