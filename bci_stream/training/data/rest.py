"""Half a minute of rest, made ready to fit a model to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError, listing
from bci_stream.features.filters import Band
from bci_stream.features.frames import Framing
from bci_stream.features.gate import Gate
from bci_stream.recordings.recording import Recording
from bci_stream.training.data.dataset import SHORTEST_REST_S, Dataset
from bci_stream.training.data.gathering import gather
from bci_stream.training.data.gating import NoisyChannel, fit_gate
from bci_stream.training.data.training_frames import Frames


@dataclass(frozen=True, eq=False)
class Rest:
    frames: Frames
    gate: Gate
    clean: Array
    notes: list[str]

    @property
    def sites(self) -> tuple[str, ...]:
        return tuple(self.frames.dataset.montage.site_names(self.frames.names))


def gather_rest(rest: Sequence[Recording], markers: Mapping[str, str], rate: float | None = None) -> Dataset:
    dataset = gather([], rest, markers, min_trials=0, rate=rate)
    seconds = sum(piece.duration_s for piece in dataset.pieces)
    if seconds < SHORTEST_REST_S:
        names = listing(recording.name for recording in rest)
        raise BciError(f"There are only {seconds:.0f} s of rest in {names}. Record 30 s, with open eyes.")
    return dataset


def measure_rest(
    dataset: Dataset,
    names: Sequence[str],
    framing: Framing,
    bands: tuple[Band, ...],
    leeway: float,
    window_s: float = 1.0,
) -> Rest:
    """On those of `names` that are not full of artifacts."""
    usable = list(names)
    notes: list[str] = []
    while True:
        frames = Frames.of(dataset, framing, usable)
        try:
            return Rest(frames, *fit_gate(frames, bands, window_s, leeway), notes)
        except NoisyChannel as rejected:
            usable.remove(rejected.channel)
            notes.append(rejected.note)
