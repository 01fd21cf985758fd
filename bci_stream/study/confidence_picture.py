"""What each confidence gives, side by side."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bci_stream.decoding.quality import percent

_PANELS = {
    "right_commands": ("Right commands", "% of movements", 100),
    "wrong_commands": ("Wrong commands", "for 100 movements", 100),
    "rest_commands_per_min": ("Commands at rest", "a minute", 1),
    "command_delay_s": ("Delay of right commands", "s from the marker", 1),
}
_STYLES = {"sure": ("#3f8fd2", "o"), "fast": ("#3f8fd2", "o"), "cued": ("#d9822b", "s")}


def draw_confidences(rows: list[dict[str, Any]], figure: Figure) -> None:
    """From `Evaluation.by_confidence`. The model's own rule stands apart, before the settings."""
    axes = figure.subplots(2, 2, sharex=True).ravel()
    for axis, (key, (title, unit, factor)) in zip(axes, _PANELS.items(), strict=True):
        for mode in dict.fromkeys(row["mode"] for row in rows):
            own = [row for row in rows if row["mode"] == mode]
            values = factor * np.array([row[key] for row in own], float)
            colour, marker = _STYLES[mode]
            name = "cued" if mode == "cued" else f"self-paced, {mode} pace"
            axis.plot(0, values[0], marker, color=colour, clip_on=False)
            axis.plot(range(1, len(own)), values[1:], f"{marker}-", color=colour, label=name, clip_on=False)
        axis.set_xticks(range(len(own)), ["auto", *(percent(row["confidence"]) for row in own[1:])])
        axis.set(
            title=title, ylabel=unit, ylim=(0, 100 if key == "right_commands" else max(1, 1.1 * axis.get_ylim()[1]))
        )
        if all(row[key] is None for row in rows):
            axis.text(0.5, 0.5, "not measured", ha="center", transform=axis.transAxes)
    axes[1].legend()
    figure.supxlabel("Confidence", fontsize="medium")
