"""Maps of a sweep's scores by band edges and electrode."""

import functools
import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bci_stream.core.channels import key
from bci_stream.study.drawing import picture, write_page
from bci_stream.study.sweep import Row

_ACROSS = 3


def write_maps(path: Path, rows: list[Row], caption: str) -> None:
    people = list(dict.fromkeys(row["person"] for row in rows))
    maps = []
    for features in dict.fromkeys(row["features"] for row in rows):
        of_all = [row for row in rows if row["features"] == features]
        if len(people) > 1:
            maps.append((f"Mean of all people: {features}", _map(of_all)))
        for person in people:
            maps.append((f"{person}: {features}", _map([row for row in of_all if row["person"] == person])))
    write_page(path, "maps.html", maps=maps, caption=caption)


def _map(rows: list[Row]) -> str:
    electrodes = {key(row["electrode"]) for row in rows}
    down = math.ceil(len(electrodes) / _ACROSS)
    return picture(functools.partial(_draw, rows), width=9, height=0.5 + 2.2 * down)


def _draw(rows: list[Row], figure: Figure) -> None:
    electrodes = list(dict.fromkeys(key(row["electrode"]) for row in rows))
    lows, highs = (sorted({row[edge] for row in rows}) for edge in ("low_hz", "high_hz"))
    totals, counts = np.zeros((2, len(electrodes), len(lows), len(highs)))
    for row in rows:
        cell = electrodes.index(key(row["electrode"])), lows.index(row["low_hz"]), highs.index(row["high_hz"])
        totals[cell] += 100 * row["accuracy"]
        counts[cell] += 1
    means = np.where(counts > 0, totals / np.maximum(counts, 1), np.nan)
    lowest = min(50, np.nanmin(means))
    highest = max(80, np.nanmax(means))
    axes = figure.subplots(math.ceil(len(electrodes) / _ACROSS), _ACROSS, squeeze=False)
    for axis, name, scores in zip(axes.flat, electrodes, means, strict=False):
        image = axis.imshow(scores, origin="lower", aspect="auto", vmin=lowest, vmax=highest)
        for set_ticks, edges in ((axis.set_xticks, highs), (axis.set_yticks, lows)):
            places = range(0, len(edges), 1 + len(edges) // 7)
            set_ticks(places, [f"{edges[place]:g}" for place in places])
        axis.set(title=name, xlabel="To (Hz)", ylabel="From (Hz)")
    for axis in axes.flat[len(electrodes) :]:
        axis.set_visible(False)
    figure.colorbar(image, ax=axes, label="Accuracy (%)")
