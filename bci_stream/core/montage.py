"""Where electrodes sit: regions and neighbours on the 10-10 grid, and positions for drawing."""

import functools
import re
from collections.abc import Sequence

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.channels import key, kind_of

_ROWS = {"FP": -4, "AF": -3, "F": -2, "FC": -1, "FT": -1, "C": 0, "T": 0, "CP": 1, "TP": 1, "P": 2, "PO": 3, "O": 4}
MOTOR = tuple(row + column for row in ("FC", "C", "CP") for column in "531z246")


def cell(name: str) -> tuple[int, int] | None:
    """(row, column) on the 10-10 grid: Cz is (0, 0); the front and the left are negative."""
    found = re.fullmatch(r"([A-Z]{1,2}?)(Z|10|[1-9])", key(name))
    if not found or found[1] not in _ROWS:
        return None
    number = 0 if found[2] == "Z" else int(found[2])
    return _ROWS[found[1]], -(number + 1) // 2 if number % 2 else number // 2


def cells(names: Sequence[str]) -> dict[str, tuple[int, int]]:
    """The channels with a known place. In caps numbered by bank (A1 … D32), `C3` is a mere number."""
    if {"A3", "B3"} <= {key(name) for name in names}:
        return {}
    return {name: place for name in names if (place := cell(name))}


def near_motor(names: Sequence[str], rows: int) -> list[str]:
    """Channels at most `rows` rows from the central line and clear of the temporal muscles."""
    return [name for name, (row, column) in cells(names).items() if abs(row) <= rows and abs(column) <= 3]


def near_eyes(names: Sequence[str]) -> list[str]:
    front = {name for name, (row, column) in cells(names).items() if row <= -3 or (row == -2 and abs(column) >= 4)}
    return [name for name in names if name in front or kind_of(name) == "eog"]


def at_edge(names: Sequence[str]) -> list[str]:
    return [name for name, (row, column) in cells(names).items() if max(abs(row), abs(column)) >= 4]


def mirror_order(names: Sequence[str]) -> list[int] | None:
    """The index of each channel's twin over the other hemisphere, if all have one."""
    places = list(cells(names).values())
    twins = [(row, -column) for row, column in places]
    if len(set(places)) != len(names) or set(twins) != set(places):
        return None
    return [places.index(twin) for twin in twins]


def laplacian(electrodes: Sequence[str], names: Sequence[str], neighbours: int) -> Array:
    """Weights (channels, electrodes) that subtract the mean of each electrode's neighbours.

    Neighbours count in opposite pairs, one step away or else two, so the estimate is never lopsided.
    An electrode with no such pair is left as it is.
    """
    places = cells(names)
    index = {place: names.index(name) for name, place in places.items()}
    directions = [(0, 1), (1, 0), (1, 1), (1, -1)][: neighbours // 2]
    weights = np.zeros((len(names), len(electrodes)))
    for out, name in enumerate(electrodes):
        weights[names.index(name), out] = 1
        if name not in places:
            continue
        row, column = places[name]
        around: list[int] = []
        for down, right in directions:
            for step in (1, 2):
                pair = [(row + sign * step * down, column + sign * step * right) for sign in (1, -1)]
                if all(place in index for place in pair):
                    around += [index[place] for place in pair]
                    break
        weights[around, out] = -1 / max(len(around), 1)
    return weights


def head_positions(names: Sequence[str]) -> dict[str, tuple[float, float]]:
    """Known electrodes seen from above, nose up. Radius 1 is the line through the nasion and the ears."""
    standard = _standard_positions()
    return {name: standard[key(name)] for name in names if key(name) in standard} if cells(names) else {}


@functools.cache
def _standard_positions() -> dict[str, tuple[float, float]]:
    from mne.channels import get_builtin_montages, make_standard_montage

    kind = "colin27_1005" if "colin27_1005" in get_builtin_montages() else "standard_1005"
    points = {key(name): xyz for name, xyz in make_standard_montage(kind).get_positions()["ch_pos"].items()}
    centre = np.mean([points[name] for name in ("FPZ", "OZ", "T7", "T8")], axis=0)
    flat = {}
    for name, point in points.items():
        x, y, z = point - centre
        radius = 0.8 * np.arctan2(np.hypot(x, y), z) / (np.pi / 2)
        flat[name] = (float(radius * np.sin(np.arctan2(x, y))), float(radius * np.cos(np.arctan2(x, y))))
    return flat
