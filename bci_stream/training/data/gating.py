"""Fitting the artifact gate, and the size of the signal."""

import numpy as np

from bci_stream.core.arrays import Array, roughness
from bci_stream.core.errors import BciError
from bci_stream.decoding.statistics import CapPlacement
from bci_stream.features.filters import Band, FilterBank, Filters
from bci_stream.features.frames import Framing
from bci_stream.features.gate import WHITENER_RIDGE, Gate, LevelMeter
from bci_stream.features.rhythm import robust_mean, whitening
from bci_stream.features.spatial import power
from bci_stream.features.stage import Meter
from bci_stream.training.data.dataset import SHORTEST_REST_S
from bci_stream.training.data.training_frames import Frames, Measurements

_MOST_SPOILT = 0.3
"""The share of the frames that one channel may spoil, unless all channels spoil nearly as many."""
_LEAST_CLEAN = 0.2


class NoisyChannel(BciError):
    """One channel would keep the gate shut for much of the time."""

    def __init__(self, channel: str) -> None:
        super().__init__(f"{channel} is full of spikes or dropouts. Fix that electrode, or name other --electrodes.")
        self.channel = channel
        self.note = f"Left out, because it is full of spikes or dropouts: {channel}. Check the contact."


def fit_gate(frames: Frames, bands: tuple[Band, ...], window_s: float = 1.0, leeway: float = 0.0) -> tuple[Gate, Array]:
    """A gate fitted to these frames, and which of them pass it. See `Gate.filters` for the bands."""
    filters = Filters.design(bands, frames.framing.rate)
    whitener = whitening(robust_mean(_scatters(frames, filters).sample()), WHITENER_RIDGE)
    levels = frames.measure(lambda framing: LevelMeter(filters, whitener, framing))
    bridged = frames.bridged()
    hold_frames = frames.framing.frames_in(window_s) + 1
    gate = Gate.fit(filters, whitener, levels, hold_frames, leeway, frames.dataset.needs_cues)
    rejected = np.concatenate([gate.rejected(levels[p], bridged[p]) for p in frames.pieces if p.stop > p.start])
    shares = rejected.mean(axis=0)
    clean = rejected.sum(axis=1) == 0
    worst = frames.names[int(shares.argmax())]
    if shares.max() > max(_MOST_SPOILT, 2 * shares.min()):
        raise NoisyChannel(worst)
    if clean.mean() < _LEAST_CLEAN:
        raise BciError(f"Artifacts cover most of the recording, above all on {worst}. Check the cap and record again.")
    return gate, clean


def cap_placement_of(frames: Frames, gate: Gate, rest_offset: Array | None = None) -> CapPlacement:
    """What another day's rest will be compared with."""
    dataset = frames.dataset
    sites = tuple(dataset.montage.site_names(frames.names))
    if frames.idle.sum() < frames.framing.frames_in(SHORTEST_REST_S / 2):
        return CapPlacement(sites, gate.covariance, rest_offset)
    at_rest = whitening(robust_mean(_scatters(frames, gate.filters).sample(frames.idle)), WHITENER_RIDGE)
    return CapPlacement(sites, power(at_rest, -2), rest_offset)


def _scatters(frames: Frames, filters: Filters) -> Measurements:
    def scatter(framing: Framing) -> Meter:
        apply = FilterBank(filters)

        def of_newest_hop(block: Array) -> Array:
            hop = apply(block)[0, -framing.hop_samples :]
            return hop.T @ hop

        return of_newest_hop

    return frames.measure_once(("scatter", filters.bands), scatter)


def signal_size(frames: Frames) -> float:
    """The roughness that the decoder expects of its first window."""
    window = frames.framing.window_samples
    longest = max((piece.samples for piece in frames.dataset.pieces), key=len)
    starts = np.linspace(0, len(longest) - window, 9).astype(int)
    return float(np.median([roughness(longest[at : at + window, frames.columns]) for at in starts])) or 1.0
