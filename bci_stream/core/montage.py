"""Where electrodes sit: regions and neighbours on the 10-10 grid, and positions for drawing."""

import functools
import re
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.channels import key
from bci_stream.core.positions import Point, builtin_points, flatten, from_centre, nearest_sites

_ROWS = {"FP": -4, "AF": -3, "F": -2, "FC": -1, "FT": -1, "C": 0, "T": 0, "CP": 1, "TP": 1, "P": 2, "PO": 3, "O": 4}
MOTOR = tuple(row + column for row in ("FC", "C", "CP") for column in "531z246")
SITES = (
    *("Fp1", "Fpz", "Fp2", "AF7", "AF3", "AFz", "AF4", "AF8"),
    *(f"F{column}" for column in "7531z2468"),
    *("FT9", "FT7", *MOTOR[:7], "FT8", "FT10", "T9", "T7", *MOTOR[7:14], "T8", "T10"),
    *("TP9", "TP7", *MOTOR[14:], "TP8", "TP10"),
    *(f"P{column}" for column in "7531z2468"),
    *("PO7", "PO3", "POz", "PO4", "PO8", "O1", "Oz", "O2"),
)
"""The usual 10-10 sites, from front to back and left to right."""
Cell = tuple[int, int]


def cell(name: str) -> Cell | None:
    """(row, column) on the 10-10 grid: Cz is (0, 0); the front and the left are negative."""
    found = re.fullmatch(r"([A-Z]{1,2}?)(Z|10|[1-9])", key(name))
    if not found or found[1] not in _ROWS:
        return None
    number = 0 if found[2] == "Z" else int(found[2])
    steps_from_midline = (number + 1) // 2
    is_left = number % 2 == 1
    return _ROWS[found[1]], -steps_from_midline if is_left else steps_from_midline


def is_numbered_by_bank(names: Sequence[str]) -> bool:
    """In such a cap (A1 … D32), `C3` is a mere number."""
    return {"A3", "B3"} <= set(map(key, names))


@dataclass(frozen=True)
class Montage:
    """The places of a cap's channels. Methods take some of its channel names, and keep their order."""

    sites: Mapping[str, str] = field(default_factory=dict)
    """The standard name of the site that a channel is at, or stands for."""
    points: Mapping[str, Point] = field(default_factory=dict)
    """Empty where the names tell the places."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """The names under which a model from another day knows some channels."""

    @staticmethod
    def from_names(names: Sequence[str]) -> "Montage":
        return Montage() if is_numbered_by_bank(names) else Montage({name: key(name) for name in names})

    @staticmethod
    def from_points(points: Mapping[str, Point]) -> "Montage":
        return Montage({name: key(site) for name, site in nearest_sites(points, SITES).items()}, points)

    def site_names(self, names: Sequence[str]) -> list[str]:
        """Names under which other caps, and priors, know these channels."""
        own = (self.sites.get(name, f"{name} (no site)") if self.points else name for name in names)
        return [self.aliases.get(name, site) for name, site in zip(names, own, strict=True)]

    def cells(self, names: Sequence[str]) -> dict[str, Cell]:
        """The channels with a place on the grid."""
        return {name: place for name in names if (place := cell(self.sites.get(name, "")))}

    def near_motor(self, names: Sequence[str], rows: int) -> list[str]:
        """Channels at most `rows` rows from the central line and clear of the temporal muscles."""
        return [name for name, (row, column) in self.cells(names).items() if abs(row) <= rows and abs(column) <= 3]

    def near_eyes(self, names: Sequence[str]) -> list[str]:
        places = self.cells(names).items()
        return [name for name, (row, column) in places if row <= -3 or (row == -2 and abs(column) >= 4)]

    def at_edge(self, names: Sequence[str]) -> list[str]:
        return [name for name, (row, column) in self.cells(names).items() if max(abs(row), abs(column)) >= 4]

    def laplacian(self, electrodes: Sequence[str], names: Sequence[str], neighbours: int) -> Array:
        """Weights (channels, electrodes) that subtract the mean of each electrode's neighbours.

        Neighbours count in opposite pairs, one step away or else two, so the estimate is never lopsided.
        An electrode with no such pair is left as it is.
        """
        places = self.cells(names)
        index = {place: names.index(name) for name, place in places.items()}
        directions = [(0, 1), (1, 0), (1, 1), (1, -1)][: neighbours // 2]
        weights = np.zeros((len(names), len(electrodes)))
        for out, name in enumerate(electrodes):
            weights[names.index(name), out] = 1
            if name not in places:
                continue
            around = []
            for direction in directions:
                around += [index[place] for place in _opposite_pair(places[name], direction, index)]
            weights[around, out] = -1 / max(len(around), 1)
        return weights

    def head_positions(self, names: Sequence[str]) -> dict[str, tuple[float, float]]:
        """Known electrodes seen from above, nose up. Radius 1 is the line through the nasion and the ears."""
        if self.points:
            flat = dict(zip(self.points, flatten(from_centre(self.points)), strict=True))
            return {name: flat[name] for name in names if name in flat}
        if not self.cells(names):
            return {}
        standard = _standard_positions()
        return {name: standard[key(name)] for name in names if key(name) in standard}


def _opposite_pair(centre: Cell, direction: Cell, occupied: Container[Cell]) -> list[Cell]:
    """The nearest two cells on either side of `centre` that both have an electrode, or none."""
    row, column = centre
    down, right = direction
    for step in (1, 2):
        ahead = row + step * down, column + step * right
        behind = row - step * down, column - step * right
        if ahead in occupied and behind in occupied:
            return [ahead, behind]
    return []


def mirror_order(names: Sequence[str]) -> list[int] | None:
    """The index of each site's twin over the other hemisphere, if all have one."""
    places = list(Montage.from_names(names).cells(names).values())
    twins = [(row, -column) for row, column in places]
    if len(set(places)) != len(names) or set(twins) != set(places):
        return None
    return [places.index(twin) for twin in twins]


@functools.cache
def _standard_positions() -> dict[str, tuple[float, float]]:
    points = {key(name): point for name, point in builtin_points("colin27_1005").items()}
    centre = np.mean([points[name] for name in ("FPZ", "OZ", "T7", "T8")], axis=0)
    return dict(zip(points, flatten(np.array(list(points.values())) - centre), strict=True))
