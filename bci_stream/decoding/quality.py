"""What a model did on EEG that it was not trained on."""

from dataclasses import dataclass
from typing import Literal

ModeName = Literal["sure", "fast", "cued"]
"""Self-paced at either pace, or cued at the model's default pace."""
Verdict = Literal["good", "fair", "chance"]
DETAIL = "In detail. Only a command is sent on; a detection that no rebound confirms gives none."
"""Stands between the figures of commands and `Quality.rows`."""


@dataclass(frozen=True, kw_only=True)
class ModeFigures:
    mode: ModeName
    right_commands: float
    """The share of movements whose first command was right."""
    command_precision: float | None
    """The share of all commands that were such."""
    rest_commands_per_min: float | None
    command_delay_s: float | None
    """From the marker to a right command; the median."""


@dataclass(frozen=True, kw_only=True)
class Quality:
    """Figures are None where they do not apply, such as accuracy for a single class."""

    verdict: Verdict
    summary: str
    advice: tuple[str, ...]
    trials: int
    accuracy: float | None
    accuracy_interval: tuple[float, float] | None
    """95 %, Wilson."""
    chance: float | None
    """The share of the commonest class."""
    p_value: float | None
    hit_rate: float
    false_per_min: float
    rest_false_per_min: float | None
    rest_s: float
    delay_s: float | None
    right_commands: float
    """At the model's default pace; cued if it needs cues."""
    command_precision: float | None
    modes: tuple[ModeFigures, ...] = ()
    """Empty in a format 1 model."""
    suited_mode: ModeName | None = None
    caveat: str = ""
    """Set if the figures are not from this person with this fitting of the cap, and says whose they are."""

    def rows(self, needs_cues: bool = False) -> list[tuple[str, str]]:
        """(name, value) in words, the same wherever the figures are shown.

        In epochs without rest every detection is a hit, so for a model that `needs_cues` those figures are left out.
        """
        rows = []
        if self.command_precision is not None and not self.modes:
            shares = percent(self.right_commands), percent(self.command_precision)
            rows.append(("Right commands", "{} of movements; {} of all commands".format(*shares)))
        if self.accuracy is not None and self.accuracy_interval and self.chance is not None:
            interval = f"95 % interval {percent_range(self.accuracy_interval)}; chance {percent(self.chance)}"
            rows.append(("Accuracy", f"{percent(self.accuracy)} ({interval})"))
        if needs_cues:
            return [*rows, ("Trials", str(self.trials))]
        rows.append(("Movements detected", f"{percent(self.hit_rate)} of {self.trials}"))
        false = f"{self.false_per_min:.1f} a minute between movements"
        if self.rest_false_per_min is not None:
            false += f", {self.rest_false_per_min:.1f} a minute in {self.rest_s:.0f} s of rest"
        rows.append(("False detections", false))
        if self.delay_s is not None:
            rows.append(("Detection delay", f"{self.delay_s:.1f} s from the marker (median)"))
        return rows

    def mode_table(self) -> list[tuple[str, ...]]:
        """The modes side by side, in words, with a row of headings first."""
        if not self.modes:
            return []
        names = "", "Movements with the right command", "Commands that were right", "Commands at rest", "Command delay"
        columns = [_mode_column(figures) for figures in self.modes]
        return list(zip(names, *columns, strict=True))


def _mode_column(figures: ModeFigures) -> tuple[str, ...]:
    precision = figures.command_precision
    at_rest = figures.rest_commands_per_min
    delay_s = figures.command_delay_s
    if figures.mode == "cued":
        resting = "only after a cue"
    else:
        resting = "not measured" if at_rest is None else f"{at_rest:.1f} a minute"
    return (
        figures.mode,
        percent(figures.right_commands),
        "–" if precision is None else percent(precision),
        resting,
        "–" if delay_s is None else f"{delay_s:.1f} s",
    )


def percent(share: float) -> str:
    return f"{100 * share:.0f} %"


def percent_range(shares: tuple[float, float]) -> str:
    return f"{100 * shares[0]:.0f}–{percent(shares[1])}"
