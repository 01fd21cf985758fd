"""Faults of the whole cap that show in a few seconds of signal. It needs no model and no labels.

All rest on the electrical distance between two electrodes: the variance of their difference, here from 6 to 25 Hz
(Tenke and Kayser 2001). It does not depend on the reference, and it grows with their distance on the scalp.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np
from scipy import signal

from bci_stream.core.arrays import Array
from bci_stream.core.channels import key, spelled
from bci_stream.core.errors import listing
from bci_stream.core.montage import Montage
from bci_stream.features.contact import Contact, ContactStatus
from bci_stream.features.frames import ABSURD_UV

SECONDS = 10
"""What a check of the wiring should have."""
_MISFIT = "The names do not fit the signals"
_ALL_ALIKE = "The electrodes all carry the same signal"
GRAVE = (_MISFIT, _ALL_ALIKE)
"""How the messages begin about faults that make a model useless."""
_BAND_HZ = slice(6, 26)
_FLAT_SHARE = 1e-4
"""Of the typical electrode's variance."""
_ONE_SIGNAL = 0.01
"""The typical electrical distance against the typical variance."""
_MOSTLY_HUM = 0.75
_BRIDGED = 0.03
"""Against the typical electrical distance."""
_BRIDGED_NEIGHBOURS = 0.15
"""Against that between nearest neighbours, which on a dense cap is small anyway."""
_FEWEST_ELECTRODES = 7
_FEWEST_SECONDS = 6
_LEAST_FIT = {8: 0.45, 13: 0.33}
"""By the number of electrodes. On a small cap, shuffled names fit better by luck."""
_CLEAR_GAIN = 1.5
"""In the fit, times the number of electrodes, from exchanging two names."""
_GOOD_FIT = 0.6
_MOST_EXCHANGES = 3
_EARS = ("A1", "A2", "M1", "M2")
_STATUSES: dict[str, ContactStatus] = {"reference": "reference", "bridged": "bridged", "layout": "misplaced"}


class Miswiring(NamedTuple):
    kind: Literal["reference", "bridged", "layout", "sides"]
    message: str
    electrodes: tuple[str, ...] = ()
    """Those at fault, if they are known."""


def in_seconds(samples: Array, rate: float) -> Array:
    """(seconds, samples, channels): the newest whole seconds."""
    length = round(rate)
    return samples[len(samples) % length :].reshape(-1, length, samples.shape[1])


def check_wiring(seconds: Array, names: Sequence[str], montage: Montage) -> list[Miswiring]:
    """`seconds` is (seconds, samples, channels). A cap that is too small to tell gets no verdict."""
    if not len(seconds) or len(names) < 2 or seconds.shape[1] < 2 * _BAND_HZ.stop:
        return []
    variances, distances = electrical_distances(seconds)
    live = np.flatnonzero(variances > _FLAT_SHARE * np.median(variances)).tolist()
    if len(live) < 2:
        return []
    names = [names[index] for index in live]
    variances = variances[live]
    distances = distances[np.ix_(live, live)]
    if np.median(_pairs(distances)) < _ONE_SIGNAL * np.median(variances):
        return [_reference_is_off(_ALL_ALIKE, names)]
    found = [_bridges(distances, names)]
    if len(seconds) >= _FEWEST_SECONDS:
        found.append(_layout(distances, variances, names, montage, len(seconds)))
    return [fault for fault in found if fault]


def with_wiring(
    contacts: Sequence[Contact], names: Sequence[str], faults: list[Miswiring]
) -> tuple[list[Contact], list[Miswiring]]:
    """Each electrode's status with the cap's faults in it, and those faults with what the statuses show together."""
    humming = [name for name, contact in zip(names, contacts, strict=True) if contact.status == "mains"]
    if len(humming) > max(1, _MOSTLY_HUM * len(names)) and not any(own.kind == "reference" for own in faults):
        faults = [_reference_is_off("Nearly every electrode has mains hum", humming), *faults]
    checked = list(contacts)
    for fault in faults:
        explained = ("good", "mains", "noisy") if fault.kind == "reference" else ("good",)
        for index, name in enumerate(names):
            if name in fault.electrodes and checked[index].status in explained:
                checked[index] = replace(checked[index], status=_STATUSES[fault.kind])
    return checked, faults


def electrical_distances(seconds: Array) -> tuple[Array, Array]:
    """C_ii (channels,) and var(x_i − x_j) = C_ii + C_jj − 2 C_ij (channels, channels), in µV².

    C is one second's covariance in the band, from its Hann-tapered spectrum. Both are medians over the seconds.
    """
    length = seconds.shape[1]
    taper = signal.windows.hann(length)
    covariances = []
    for second in seconds:
        values = np.where(np.abs(second) < ABSURD_UV, second, 0).astype(float)
        spectrum = np.fft.rfft(signal.detrend(values, axis=0) * taper[:, None], axis=0)[_BAND_HZ]
        covariances.append(2 * (spectrum.conj().T @ spectrum).real / (length * np.sum(taper**2)))
    variances = np.diagonal(covariances, axis1=1, axis2=2)
    distances = variances[:, :, None] + variances[:, None, :] - 2 * np.array(covariances)
    return np.median(variances, axis=0), np.median(distances, axis=0).clip(min=0)


def _pairs(matrix: Array) -> Array:
    return matrix[np.triu_indices(len(matrix), 1)]


def _reference_is_off(symptom: str, names: Sequence[str]) -> Miswiring:
    message = (
        f"{symptom}. The reference or the ground has probably come off; or else gel or sweat joins the electrodes. "
        "Reseat and gel the reference and the ground first, and check their plugs."
    )
    return Miswiring("reference", message, tuple(names))


def _bridge(pairs: Sequence[tuple[str, str]]) -> Miswiring:
    named = listing((f"{spelled(one)} with {spelled(other)}" for one, other in pairs), 6)
    message = (
        f"Bridged electrodes, which carry the same signal: {named}. Gel or sweat has probably run between them, or "
        "two inputs are wired to one electrode. Wipe the scalp between them dry, and use less gel."
    )
    return Miswiring("bridged", message, tuple(dict.fromkeys(name for pair in pairs for name in pair)))


def _bridges(distances: Array, names: Sequence[str]) -> Miswiring | None:
    nearest = np.sort(distances, axis=1)[:, 1]
    limit = min(_BRIDGED * np.median(_pairs(distances)), _BRIDGED_NEIGHBOURS * np.quantile(nearest, 0.75))
    pairs = [pair for pair, own in zip(combinations(names, 2), _pairs(distances), strict=True) if own < limit]
    return _bridge(pairs) if pairs else None


def _layout(
    distances: Array, variances: Array, names: Sequence[str], montage: Montage, seconds: int
) -> Miswiring | None:
    """fit = Σ E_ij S_ij / (‖E‖ ‖S‖): the matrix correlation of Mantel (1967). All are (channels, channels).

    E and S are the `_interactions` of the logarithms of the electrical distances and of those on the scalp.
    """
    positions = {
        name: own for name, own in montage.head_positions(names).items() if montage.points or key(name) not in _EARS
    }
    if len(positions) < _FEWEST_ELECTRODES:
        return None
    placed = [names.index(name) for name in positions]
    distances = distances[np.ix_(placed, placed)]
    floor = 0.1 * np.median(_pairs(distances))  # or one bridge would outweigh the whole cap
    electrical = _interactions(np.log(distances + floor))
    if not _has_structure(electrical, distances, variances[placed], seconds):
        return None
    electrical /= np.linalg.norm(electrical)
    on_scalp = _interactions(np.log(_chords(np.array(list(positions.values()))) + 0.1))
    on_scalp /= np.linalg.norm(on_scalp)

    order = _best_order(electrical, on_scalp)
    moved = tuple(name for index, name in enumerate(positions) if order[index] != index)
    least_fit = np.interp(len(order), list(_LEAST_FIT), list(_LEAST_FIT.values()))
    if not moved and np.sum(electrical * on_scalp) >= least_fit:
        return None
    are_few = 0 < len(moved) <= min(2 * _MOST_EXCHANGES, len(order) / 3)
    if are_few and np.sum(electrical[np.ix_(order, order)] * on_scalp) >= _GOOD_FIT:
        message = (
            f"{_MISFIT}: {listing(map(spelled, moved))} look out of place. Their wires or their "
            "names are probably exchanged. Follow each from the cap to its input, and replug or rename it (--channels)."
        )
        return Miswiring("layout", message, moved)
    message = (
        f"{_MISFIT}: electrodes that should be neighbours are no more alike than distant ones. "
        "Probably the names are in another order than the wires, or the amplifier's program has another cap's montage. "
        "Follow each wire to its input, and correct the names (--channels). "
        "Bipolar or Laplacian channels look like this too."
    )
    return Miswiring("layout", message)


def _has_structure(electrical: Array, distances: Array, variances: Array, seconds: int) -> bool:
    """Unrelated signals, such as an amplifier's own noise, fit no layout, so they give no warning.

    The correlation of two channels with variances v and distance d is (v_i + v_j − d_ij) / (2 √(v_i v_j)).
    """
    correlations = (variances[:, None] + variances - distances) / (2 * np.sqrt(np.outer(variances, variances)))
    closest = np.sort(np.abs(correlations), axis=1)[:, -2]
    return bool(np.median(closest) > 0.3 and np.std(_pairs(electrical)) > max(0.12, 0.5 / np.sqrt(seconds)))


def _interactions(matrix: Array) -> Array:
    """M_ij − (r_i + r_j) / (n − 2) + Σ r / ((n − 1)(n − 2)), for M (n, n) with off-diagonal row sums r.

    This is the U-centring of Székely and Rizzo (2014). It removes what each electrode adds to all its pairs, as a poor
    contact does. The diagonal is 0.
    """
    count = len(matrix)
    off_diagonal = 1 - np.eye(count)
    sums = (matrix * off_diagonal).sum(axis=1)
    centred = matrix - (sums[:, None] + sums) / (count - 2) + sums.sum() / ((count - 1) * (count - 2))
    return centred * off_diagonal


def _chords(positions: Array) -> Array:
    """Straight distances on a head of radius 1, from `Montage.head_positions`."""
    from_vertex = np.hypot(*positions.T) / 0.8 * np.pi / 2
    bearing = np.arctan2(*positions.T)
    points = np.column_stack(
        [np.sin(from_vertex) * np.sin(bearing), np.sin(from_vertex) * np.cos(bearing), np.cos(from_vertex)]
    )
    return np.linalg.norm(points[:, None] - points, axis=2)


def _best_order(electrical: Array, on_scalp: Array) -> Array:
    """(channels,): the signal that each name gets, after exchanging two at a time while that clearly raises the fit.

    With F = E S, exchanging i and j adds 2 (F_ij + F_ji − F_ii − F_jj + 2 E_ij S_ij).
    """
    count = len(electrical)
    order = np.arange(count)
    for _ in range(_MOST_EXCHANGES + 1):
        ordered = electrical[np.ix_(order, order)]
        fits = ordered @ on_scalp  # of each signal in each place
        gains = 2 * (fits + fits.T - np.diag(fits)[:, None] - np.diag(fits) + 2 * ordered * on_scalp)
        one, other = np.unravel_index(gains.argmax(), gains.shape)
        if gains[one, other] * count < _CLEAR_GAIN:
            break
        order[[one, other]] = order[[other, one]]
    return order
