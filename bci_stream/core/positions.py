"""Electrode positions in space: MNE's montages, and the 10-10 site that a position stands for.

Points are in head coordinates: x to the right ear, y to the nose, z up. Their unit and origin do not matter.
"""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.channels import key

Point = tuple[float, float, float]
FEWEST_POINTS = 10
"""Fewer do not show where the head's centre is."""
_HEAD_RADIUS_MM = 95.0
_SAME_SITE_DEGREES = 14.0
"""Neighbouring 10-10 sites are about 20 degrees apart."""


@functools.cache
def builtin_points(montage: str) -> dict[str, Point]:
    """One of MNE's montages, in its own order."""
    from mne.channels import get_builtin_montages, make_standard_montage, transform_to_head

    if montage == "colin27_1005" and montage not in get_builtin_montages():
        montage = "standard_1005"  # its name in older versions of MNE
    placed = transform_to_head(make_standard_montage(montage)).get_positions()["ch_pos"]
    return {name: (float(x), float(y), float(z)) for name, (x, y, z) in placed.items()}


def from_centre(points: Mapping[str, Point]) -> Array:
    """(points, 3), from the centre of the sphere that fits them best."""
    xyz = np.array(list(points.values()), float)
    design = np.column_stack([2 * xyz, np.ones(len(xyz))])
    centre = np.linalg.lstsq(design, (xyz**2).sum(axis=1), rcond=None)[0][:3]
    return xyz - centre


def in_millimetres(points: Mapping[str, Point]) -> dict[str, Point]:
    """Scaled to a head of the usual size, as XDF wants them."""
    if not points:
        return {}
    scale = _HEAD_RADIUS_MM / float(np.linalg.norm(from_centre(points), axis=1).mean())
    return {name: (x * scale, y * scale, z * scale) for name, (x, y, z) in points.items()}


def cover_a_head(points: Mapping[str, Point]) -> bool:
    """Whether these can be places on a head, and not a flat drawing or placeholders."""
    xyz = np.array(list(points.values()), float).reshape(-1, 3)
    if len(np.unique(xyz, axis=0)) < FEWEST_POINTS or not np.isfinite(xyz).all():
        return False
    extents = np.linalg.svd(xyz - xyz.mean(axis=0), compute_uv=False)
    radii = np.linalg.norm(from_centre(points), axis=1)
    return bool(extents[-1] > 0.1 * extents[0] and radii.std() < 0.25 * radii.mean())


def nearest_sites(points: Mapping[str, Point], sites: Sequence[str]) -> dict[str, str]:
    """The channel nearest to each of `sites`, with that site. No channel serves two, nor one that is far away."""
    from scipy.optimize import linear_sum_assignment

    radii = np.linalg.norm(from_centre(points), axis=1)
    is_ideal_sphere = radii.std() < 0.01 * radii.mean()
    standard = builtin_points("easycap-M1" if is_ideal_sphere else "colin27_1005")
    directions = dict(zip(map(key, standard), _directions(standard), strict=True))
    known = [site for site in sites if key(site) in directions]
    cosines = _directions(points) @ np.array([directions[key(site)] for site in known]).T
    degrees = np.degrees(np.arccos(cosines.clip(-1, 1)))
    pairs = zip(*linear_sum_assignment(np.minimum(degrees, _SAME_SITE_DEGREES) ** 2), strict=True)
    names = list(points)
    return {names[channel]: known[site] for channel, site in pairs if degrees[channel, site] < _SAME_SITE_DEGREES}


def flatten(offsets: Array) -> list[tuple[float, float]]:
    """Offsets from the head's centre, seen from above. Radius 0.8 is the level of that centre."""
    x, y, z = offsets.T
    radius = 0.8 * np.arctan2(np.hypot(x, y), z) / (np.pi / 2)
    bearing = np.arctan2(x, y)
    return list(zip((radius * np.sin(bearing)).tolist(), (radius * np.cos(bearing)).tolist(), strict=True))


def _directions(points: Mapping[str, Point]) -> Array:
    offsets = from_centre(points)
    return offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
