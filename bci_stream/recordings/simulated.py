"""A simulated person, built from the facts that the papers give about finger extension and flexion.

Mu near 11 Hz weakens from a second before the movement, more so in flexion. Beta rebounds a second after it, more
strongly and at 19 Hz in extension, at 18 Hz in flexion. Both vary from trial to trial, drown in an autoregressive
background, and share the cap with blinks.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.montage import MOTOR, Montage
from bci_stream.recordings.markers import Marker
from bci_stream.recordings.recording import Recording

RATE = 256.0
CHANNELS = MOTOR
CLASSES = ("extension", "flexion")
EPOCH_S = 11
_LEAD_S = 3
_AFTERMATH_S = 4
"""A movement changes nothing outside these times, before its onset and after its end."""
_GRID = np.array(list(Montage.from_names(CHANNELS).cells(CHANNELS).values()), float)
_SIDES = (-2.0, 0.0, 2.0)
"""The grid columns of C3, Cz and C4. Each has a mu source and two beta sources."""
_RHYTHMS = ((11.0, 0.0, 7.0), (19.0, -0.6, 3.2), (18.0, -0.2, 3.2))
"""(frequency in Hz, grid row, amplitude in µV)."""


@dataclass(frozen=True)
class _Style:
    mu_drop: float
    rebound: tuple[float, float]
    """Gain of the 19 Hz and of the 18 Hz source."""
    sides: tuple[float, float, float] = (1.0, 0.2, 0.4)


_STYLES = {
    "extension": _Style(0.5, (2.0, 0.5)),
    "flexion": _Style(0.78, (0.25, 0.9)),
    "right": _Style(0.7, (1.0, 0.6), (1.0, 0.1, 0.3)),
    "left": _Style(0.7, (1.0, 0.6), (0.3, 0.1, 1.0)),
    "feet": _Style(0.7, (1.2, 0.8), (0.2, 1.0, 0.2)),
}


class _Movement(NamedTuple):
    onset_s: float
    hold_s: float
    style: _Style


class _Process:
    """Unit-variance autoregressive noise that continues from call to call."""

    def __init__(self, poles: Sequence[complex], count: int, seed: Sequence[int]) -> None:
        from scipy import signal  # slow to import, and a live session needs it only to simulate

        self._lfilter = signal.lfilter
        self._rng = np.random.default_rng(seed)
        self._denominator = np.poly(poles).real
        self._gain = 1 / np.linalg.norm(signal.lfilter([1], self._denominator, signal.unit_impulse(20_000)))
        self._state = np.zeros((len(poles), count))
        self.next(4096)

    def next(self, count: int) -> Array:
        noise = self._rng.standard_normal((count, self._state.shape[1]))
        values, self._state = self._lfilter([self._gain], self._denominator, noise, axis=0, zi=self._state)
        return values


def _resonance(frequency_hz: float, width_hz: float) -> list[complex]:
    pole = np.exp((-np.pi * width_hz + 2j * np.pi * frequency_hz) / RATE)
    return [pole, pole.conjugate()]


def _spread(row: float, column: float, width: float) -> Array:
    return np.exp(-((_GRID - (row, column)) ** 2).sum(axis=1) / (2 * width**2))


class SimulatedPerson:
    """Gives EEG piece by piece, and moves when told to. `strength` scales every movement's effect."""

    def __init__(self, seed: int = 0, strength: float = 1.0) -> None:
        self.position = 0
        self._strength = strength
        self._trials = np.random.default_rng([seed, 0])
        self._eyes = np.random.default_rng([seed, 1])
        self._background = _Process([0.97, 0.2], len(CHANNELS), [seed, 2])
        self._sensors = _Process([0.3], len(CHANNELS), [seed, 3])
        self._waxing = _Process([0.998, 0.99], 9, [seed, 4])
        self._rhythms = [_Process(_resonance(f, 2.0), 3, [seed, 5 + n]) for n, (f, _, _) in enumerate(_RHYTHMS)]
        self._conduction = 9.0 * np.array([_spread(row, column, 1.1) for row, column in _GRID])
        self._mixing = np.array([size * _spread(row, side, 1.0) for _, row, size in _RHYTHMS for side in _SIDES])
        self._movements: list[_Movement] = []
        self._blinks = [self._eyes.exponential(6)]
        self._styles = dict(_STYLES)

    def move(self, name: str, onset_s: float, hold_s: float = 0.0) -> None:
        """Plan a movement. Names without a style of their own take the known styles in turn."""
        known = list(_STYLES.values())
        style = self._styles.setdefault(name.lower(), known[(len(self._styles) + 2) % len(known)])
        mu, beta = self._strength * self._trials.lognormal(0, (0.18, 0.3))
        varied = _Style(min(0.95, style.mu_drop * mu), (style.rebound[0] * beta, style.rebound[1] * beta), style.sides)
        self._movements.append(_Movement(onset_s + self._trials.normal(0, 0.12), hold_s, varied))

    def next(self, count: int) -> Array:
        """The next (samples, channels), in microvolts."""
        times = (self.position + np.arange(count)) / RATE
        self.position += count
        gains = np.exp(0.15 * self._waxing.next(count)).reshape(count, 3, 3)
        self._movements = [own for own in self._movements if own.onset_s + own.hold_s + _AFTERMATH_S > times[0]]
        for onset, hold, style in self._movements:
            near = slice(*np.searchsorted(times, (onset - _LEAD_S, onset + hold + _AFTERMATH_S)))
            since = times[near] - onset
            drop = np.outer(np.interp(since, [-1, -0.2, hold + 0.6, hold + 1.5], [0, 1, 1, 0]), style.sides)
            rebound = np.outer(np.exp(-0.5 * ((since - hold - 1) / 0.35) ** 2), style.sides)
            beta_drop = np.outer(np.interp(since, [-0.8, -0.1, hold + 0.3, hold + 0.7], [0, 1, 1, 0]), style.sides)
            gains[near, 0] *= 1 - style.mu_drop * drop
            for source, size in enumerate(style.rebound, 1):
                gains[near, source] *= 1 - 0.7 * style.mu_drop * beta_drop + size * rebound
        sources = np.hstack([rhythm.next(count) for rhythm in self._rhythms]) * gains.reshape(count, 9)
        noise = self._background.next(count) @ self._conduction + 0.8 * self._sensors.next(count)
        blinks = np.outer(self._blinking(times), 110 * _spread(row=-4, column=0, width=2.6))
        return sources @ self._mixing + noise + blinks

    def _blinking(self, times: Array) -> Array:
        while self._blinks[-1] < times[-1] + 1:
            self._blinks.append(self._blinks[-1] + 1 + self._eyes.exponential(6))
        self._blinks = [at for at in self._blinks if at > times[0] - 1]
        blinking = np.zeros(len(times))
        for at in self._blinks:
            near = slice(*np.searchsorted(times, (at - 1, at + 1)))
            blinking[near] += np.exp(-0.5 * ((times[near] - at) / 0.07) ** 2)
        return blinking


def simulate(movements: int, seed: int = 0, classes: Sequence[str] = CLASSES, strength: float = 1.0) -> Recording:
    """A self-paced session: one brisk movement in each 11 s epoch, so 10 to 12 s apart, in shuffled order."""
    rng = np.random.default_rng([seed, 99])
    person = SimulatedPerson(seed, strength)
    markers = []
    epochs = []
    for index, label in enumerate(rng.permutation(np.arange(movements) % len(classes))):
        markers.append(Marker(round((index * EPOCH_S + rng.uniform(5, 6)) * RATE) / RATE, classes[label]))
        person.move(classes[label], markers[-1].time_s)
        epochs.append(person.next(round(EPOCH_S * RATE)))
    return replace(Recording.from_array(np.vstack(epochs), RATE, CHANNELS, markers, "simulated"), simulated=True)
