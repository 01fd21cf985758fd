"""Mixed use, spliced from a PhysioNet run of 4 s holds and the same person's rest.

It is a stand-in: a shortened hold keeps the rebound of a long one, and the pauses come from another run.
"""

from itertools import cycle, pairwise

import numpy as np

from bci_stream import Marker, Recording

HOLDS_S = (1, 2, 4, 8)
PAUSES_S = (2.0, 20.0)
_RECORDED_HOLD_S = 4
_STEADY_S = (1.8, 3.8)
"""From the cue: the stretch of a hold that shows neither its onset nor its end."""
_FADE_S = 0.1


class _Tape:
    """Pieces joined by a fade that keeps the power constant."""

    def __init__(self, first: np.ndarray, rate: float) -> None:
        self.samples = first
        self._rate = rate
        self._angles = np.linspace(0, np.pi / 2, round(_FADE_S * rate))[:, None]

    @property
    def next_s(self) -> float:
        """Where the next piece will begin."""
        return (len(self.samples) - len(self._angles)) / self._rate

    def add(self, piece: np.ndarray) -> None:
        fade = len(self._angles)
        joint = self.samples[-fade:] * np.cos(self._angles) + piece[:fade] * np.sin(self._angles)
        self.samples = np.vstack([self.samples[:-fade], joint, piece[fade:]])


def mixed_use(run: Recording, rest: Recording, cue_names: set[str], rng: np.random.Generator) -> Recording:
    return spliced(run, cue_names, rng, HOLDS_S, rest)


def spliced(
    run: Recording,
    cue_names: set[str],
    rng: np.random.Generator,
    holds_s: tuple[int, ...],
    rest: Recording | None = None,
) -> Recording:
    """The run's whole trials in a new order, with each of `holds_s` in turn, and a pause of any `rest` before each."""

    def piece(source: Recording, start_s: float, stop_s: float) -> np.ndarray:
        return source.samples(round(start_s * run.rate), round((stop_s + _FADE_S) * run.rate))

    trials = list(pairwise(marker for marker in run.markers if marker.name in cue_names))
    tape = _Tape(piece(run, 0, trials[0][0].time_s), run.rate)
    markers = []
    steady_from_s, steady_to_s = _STEADY_S
    for index, hold_s in zip(rng.permutation(len(trials)), cycle(holds_s)):
        cue, following = trials[index]
        if rest:
            pause_s = rng.uniform(*PAUSES_S)
            pause_from_s = rng.uniform(0, rest.duration_s - pause_s - _FADE_S)
            tape.add(piece(rest, pause_from_s, pause_from_s + pause_s))
        markers.append(Marker(tape.next_s, cue.name, cue.duration_s + hold_s - _RECORDED_HOLD_S))

        cut_s = max(0, _RECORDED_HOLD_S - hold_s)
        tape.add(piece(run, cue.time_s, cue.time_s + steady_to_s - cut_s))
        others = [other for other, _ in trials if other.name == cue.name and other is not cue]
        added = round(max(0, hold_s - _RECORDED_HOLD_S) / (steady_to_s - steady_from_s))
        for other in rng.choice(others, added, replace=False):
            tape.add(piece(run, other.time_s + steady_from_s, other.time_s + steady_to_s))
        tape.add(piece(run, cue.time_s + steady_to_s, following.time_s))
    tape.add(piece(rest or run, 0, 1))
    return Recording.from_array(tape.samples, run.rate, run.channels, markers)
