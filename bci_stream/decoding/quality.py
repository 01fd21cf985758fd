"""What a model did on EEG that it was not trained on."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class Quality:
    """Figures are None where they do not apply, such as accuracy for a single class."""

    verdict: Literal["good", "fair", "chance"]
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
    command_precision: float | None

    def rows(self) -> list[tuple[str, str]]:
        """(name, value) in words, the same wherever the figures are shown."""
        rows = []
        if self.accuracy is not None and self.accuracy_interval and self.chance is not None:
            low, high = self.accuracy_interval
            interval = f"95 % interval {100 * low:.0f}–{percent(high)}; chance {percent(self.chance)}"
            rows.append(("Accuracy", f"{percent(self.accuracy)} ({interval})"))
        rows.append(("Hits", f"{percent(self.hit_rate)} of {self.trials} movements"))
        rows.append(("False alarms", f"{self.false_per_min:.1f} a minute"))
        if self.rest_false_per_min is not None:
            rows.append(("False alarms at rest", f"{self.rest_false_per_min:.1f} a minute, over {self.rest_s:.0f} s"))
        if self.delay_s is not None:
            rows.append(("Delay", f"{self.delay_s:.1f} s from marker to detection (median)"))
        if self.command_precision is not None:
            shares = percent(self.right_commands), percent(self.command_precision)
            rows.append(("Right commands", "{} of movements; {} of all commands".format(*shares)))
        return rows


def percent(share: float) -> str:
    return f"{100 * share:.0f} %"
