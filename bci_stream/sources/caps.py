"""Where a source's electrodes are: by their names, by the positions that it gives, or as on a standard dense cap."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from bci_stream.core.channels import key
from bci_stream.core.montage import Montage
from bci_stream.core.positions import Point, builtin_points, cover_a_head
from bci_stream.sources.description import Evidence

_BIOSEMI_SIZES = (256, 160, 128, 64, 32)
_EGI_NETS = {256: "GSN-HydroCel-257", 128: "GSN-HydroCel-129", 64: "GSN-HydroCel-65_1.0"}
_EGI_REFERENCE = ("CZ", "VREF", "VERTEX REFERENCE")


class Places(NamedTuple):
    montage: Montage
    evidence: Evidence
    assumed_cap: str = ""


def find_places(electrodes: Sequence[str], points: Sequence[Point | None]) -> Places:
    by_name = Montage.from_names(electrodes)
    if 2 * len(by_name.cells(electrodes)) >= len(electrodes):
        return Places(by_name, "name")
    given = {name: point for name, point in zip(electrodes, points, strict=True) if point}
    if 2 * len(given) > len(electrodes) and cover_a_head(given):
        return Places(Montage.from_points(given), "source")
    cap, standard = _standard_cap([key(name) for name in electrodes])
    if not cap:
        return Places(by_name, "name")
    placed = {name: standard[key(name)] for name in electrodes if key(name) in standard}
    return Places(Montage.from_points(placed), "assumed", cap)


def _standard_cap(keys: Sequence[str]) -> tuple[str, dict[str, Point]]:
    """The name of the MNE montage that is numbered like this, and its points by those numbers."""
    for size in _BIOSEMI_SIZES:
        numbers = [f"{'ABCDEFGH'[index // 32]}{index % 32 + 1}" for index in range(size)]
        if _is_most_of(keys, numbers):
            return f"biosemi{size}", dict(zip(numbers, builtin_points(f"biosemi{size}").values(), strict=True))
    for size, net in _EGI_NETS.items():
        numbers = [f"E{index + 1}" for index in range(size + 1)]
        is_numbered_otherwise = any(re.fullmatch(r"E\d+", own) and own not in numbers for own in keys)
        if _is_most_of(keys, numbers) and not is_numbered_otherwise:
            points = dict(zip(numbers, builtin_points(net).values(), strict=True))
            return net, points | dict.fromkeys(_EGI_REFERENCE, points[numbers[-1]])
    return "", {}


def _is_most_of(keys: Sequence[str], numbers: Sequence[str]) -> bool:
    """Labs drop a few electrodes, such as those on the face, and add a few."""
    shared = len(set(keys) & set(numbers))
    return shared > 0.85 * len(numbers) and shared > 0.85 * len(keys)
