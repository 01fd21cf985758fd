"""The README's table, and a plot of each person, from PhysioNet's public files alone.

    python tools/headline.py [--data FOLDER] [--plot docs/people.png]

FOLDER holds S001/S001R01.edf and so on. Without it, MNE's downloader fetches about 330 MB, once. The method is in
docs/figures.md. Commands are counted here, so that the package does not mark its own work.
"""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import joblib
import numpy as np
from common import (
    CLASSES,
    EXECUTED,
    RESTED,
    SUBJECTS,
    arguments,
    downloaded_physionet,
    high_passed,
    markdown,
    missing_runs,
    priors_without_each_subject,
    runs,
)
from matplotlib.figure import Figure
from splices import mixed_use

from bci_stream import BciError, Event, Marker, Model, Recording, decode, read, train
from bci_stream.training.options import Options, parse_classes
from bci_stream.training.train import fit, prepare

QUICK = "No calibration"
SURE = "Calibrated, sure pace"
FAST = "Calibrated, fast pace"
COLOURS = {QUICK: "#E69F00", SURE: "#0072B2", FAST: "#8a94a3"}
EARLIEST_S = 0.5
"""From a movement's cue: no command can be its own before this."""
LATEST_S = 4.4
"""From its end. In a run as recorded, the next cue has come by then, but takes a while to show."""
MOST_SKIPPED_S = 2.0


@dataclass
class Tally:
    """Each movement is scored by its first command."""

    movements: int = 0
    commands: int = 0
    right_delays_s: list[float] = field(default_factory=list)

    def add(self, cues: list[Marker], commands: list[Event], labels: Mapping[str, str]) -> None:
        self.movements += len(cues)
        self.commands += len(commands)
        for cue in cues:
            own = (each for each in commands if EARLIEST_S <= each.time - cue.time_s < cue.duration_s + LATEST_S)
            first = next(own, None)
            if first and first.label == labels[cue.name]:
                self.right_delays_s.append(first.time - cue.time_s)

    @property
    def right(self) -> float:
        return len(self.right_delays_s) / self.movements if self.movements else np.nan

    @property
    def precision(self) -> float:
        return len(self.right_delays_s) / self.commands if self.commands else np.nan


@dataclass
class Count:
    """One person's, in one column."""

    recorded: Tally = field(default_factory=Tally)
    mixed: Tally = field(default_factory=Tally)
    idle_commands: int = 0
    idle_minutes: float = 0.0

    def add_run(self, model: Model, pace: str, run: Recording) -> None:
        """The file ends before the last movement's rebound, so that one is left out."""
        *cues, last = [marker for marker in run.markers if marker.name in model.markers]
        given = [own for own in commands_in(model, pace, run) if own.time < last.time_s + EARLIEST_S]
        self.recorded.add(cues, given, model.markers)

    def add_mixed_use(self, model: Model, pace: str, spliced: Recording) -> None:
        self.mixed.add(list(spliced.markers), commands_in(model, pace, spliced), model.markers)

    def add_rest(self, model: Model, pace: str, rest: Recording) -> None:
        self.idle_commands += len(commands_in(model, pace, rest))
        self.idle_minutes += rest.duration_s / 60

    def figures(self) -> dict[str, float]:
        delays_s = self.recorded.right_delays_s
        return {
            "right": self.recorded.right,
            "precision": self.recorded.precision,
            "delay_s": float(np.median(delays_s)) if delays_s else np.nan,
            "mixed_right": self.mixed.right,
            "mixed_precision": self.mixed.precision,
            "idle": self.idle_commands / self.idle_minutes if self.idle_minutes else np.nan,
        }


def commands_in(model: Model, pace: str, recording: Recording) -> list[Event]:
    return [event for event in decode(model, recording, pace=pace) if event.event == "command"]


def seconds(recording: Recording, start_s: float, stop_s: float) -> Recording:
    return recording.crop(round(start_s * recording.rate), round(stop_s * recording.rate))


def score_person(folder: Path, prior: Path) -> dict[str, dict[str, float]]:
    task = [high_passed(read(path)) for path in runs(folder, EXECUTED)]
    eyes_open = [high_passed(read(path)) for path in runs(folder, (1,)) if folder.name in RESTED]
    known_rest = [seconds(rest, 0, 30) for rest in eyes_open]
    unseen_rest = [seconds(rest, 31, 61) for rest in eyes_open]
    uncalibrated = train([], CLASSES, rest=known_rest, prior=prior) if known_rest else None
    rng = np.random.default_rng(int(folder.name[1:]))
    splicing = np.random.default_rng([int(folder.name[1:]), 1])
    counts = {}
    for run in task:
        others = [other for other in task if other is not run]
        calibrated = fit(prepare(others, parse_classes(CLASSES), known_rest), Options(prior=prior))
        late_start = seconds(run, rng.uniform(0, MOST_SKIPPED_S), run.duration_s)  # so that no time gives a cue away
        mixed = [mixed_use(run, rest, set(calibrated.markers), splicing) for rest in unseen_rest]
        contestants = {SURE: (calibrated, "sure"), FAST: (calibrated, "fast")}
        if uncalibrated:
            contestants[QUICK] = uncalibrated, "sure"
        for column, (model, pace) in contestants.items():
            count = counts.setdefault(column, Count())
            count.add_run(model, pace, late_start)
            for rest in unseen_rest:
                count.add_rest(model, pace, rest)
            for spliced in mixed:
                count.add_mixed_use(model, pace, spliced)
    return {column: count.figures() for column, count in counts.items()}


def table(people: list[dict[str, dict[str, float]]]) -> str:
    def means(figure: str) -> list[float]:
        return [np.nanmean([own[column][figure] for own in people if column in own]) for column in COLOURS]

    def percentages(figure: str) -> list[str]:
        return [f"{100 * mean:.0f} %" for mean in means(figure)]

    return markdown(
        [
            ["", *COLOURS],
            ["Movements that gave the right command", *percentages("right")],
            ["Commands that were right", *percentages("precision")],
            ["Time from cue to command", *(f"{mean:.1f} s" for mean in means("delay_s"))],
            ["Commands a minute at rest", *(f"{mean:.1f}" for mean in means("idle"))],
            ["Mixed use, spliced: movements that gave the right command", *percentages("mixed_right")],
            ["Mixed use, spliced: commands that were right", *percentages("mixed_precision")],
            ["People", *(sum(column in own for own in people) for column in COLOURS)],
        ]
    )


def plot(people: dict[str, dict[str, dict[str, float]]], path: Path) -> None:
    order = sorted(people, key=lambda name: people[name][SURE]["right"])
    panels = {
        "right": "Movements with the\nright command",
        "precision": "Commands that\nwere right",
        "delay_s": "Delay (s)",
    }
    figure = Figure((8, 5.6), dpi=110, layout="constrained")
    axes = figure.subplots(len(panels), sharex=True)
    for axis, (name, title) in zip(axes, panels.items(), strict=True):
        for (column, colour), symbol in zip(COLOURS.items(), "so^", strict=True):
            values = [people[person].get(column, {}).get(name, np.nan) for person in order]
            axis.plot(
                [person[1:].lstrip("0") for person in order], values, symbol, color=colour, label=column, clip_on=False
            )
        axis.set(ylabel=title, ylim=(0, 8 if name == "delay_s" else 1))
        axis.grid(axis="x", color="#e6e6e6")
        axis.spines[["top", "right"]].set_visible(False)
    axes[-1].set_xlabel("PhysioNet subject")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, metadata={"Software": None})


def main(data: Path | None, plot_path: Path | None) -> None:
    data = data or downloaded_physionet()
    if missing := missing_runs(data):
        sys.exit(f"{data} lacks {len(missing)} files, such as {missing[0]}. Leave out --data to download them.")
    priors = priors_without_each_subject(data)
    tasks = (joblib.delayed(score_person)(data / name, priors / f"{name}.npz") for name in SUBJECTS)
    people = joblib.Parallel(-1)(tasks)
    print(table(people))
    if plot_path:
        plot(dict(zip(SUBJECTS, people, strict=True)), plot_path)


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--plot", type=Path)
    args = parser.parse_args()
    try:
        main(args.data, args.plot)
    except BciError as error:
        sys.exit(str(error))
