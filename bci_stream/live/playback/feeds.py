"""What a `Player` plays: a signal in pieces, with its markers and a header."""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.channels import pick
from bci_stream.core.errors import BciError
from bci_stream.recordings.epochs import epoch_lengths
from bci_stream.recordings.markers import Marker
from bci_stream.recordings.recording import Recording, blocks, signals_of
from bci_stream.recordings.xdf.stream_header import StreamHeader


class FeedChunk(NamedTuple):
    samples: Array
    markers: list[Marker]
    """Timed from the piece's first sample."""
    follows_on: bool = True


class Feed(Protocol):
    header: StreamHeader

    def pieces(self, size: Callable[[], int]) -> Generator[FeedChunk, None, None]:
        """The signal, `size()` samples at a time or fewer."""


def eeg_header(name: str, recording: Recording) -> StreamHeader:
    lasting: dict[str, list[float]] = {}
    for marker in recording.markers:
        lasting.setdefault(marker.name, []).append(marker.duration_s)
    durations_s = {marker: float(np.median(values)) for marker, values in lasting.items() if any(values)}
    bare = StreamHeader(name, "EEG", recording.rate, "float32", (), (), (), simulated=recording.simulated)
    return replace(bare, durations_s=durations_s).described_as(signals_of(recording))


class RecordingFeed:
    def __init__(self, name: str, recordings: Sequence[Recording], loop: bool = False) -> None:
        first = recordings[0]
        for other in recordings:
            if other.rate != first.rate:
                raise BciError(
                    f"{other.name} runs at {other.rate:g} Hz and {first.name} at {first.rate:g}. Replay them apart."
                )
        self._columns = [_columns_like(first, other) for other in recordings]
        self._recordings = recordings
        self._loop = loop
        self.header = replace(
            eeg_header(name, first),
            simulated=any(recording.simulated for recording in recordings),
            epoch_samples=tuple(sorted(set().union(*map(epoch_lengths, recordings)))),
        )

    def pieces(self, size: Callable[[], int]) -> Generator[FeedChunk, None, None]:
        while True:
            for recording, columns in zip(self._recordings, self._columns, strict=True):
                yield from _pieces_of(recording, columns, size)
            if not self._loop:
                return


def _columns_like(first: Recording, other: Recording) -> list[int]:
    if other.channels == first.channels:
        return list(range(len(other.channels)))
    return pick(first.channels, other.channels, other.name)


def _pieces_of(recording: Recording, columns: list[int], size: Callable[[], int]) -> Iterator[FeedChunk]:
    marked_samples = np.minimum([marker.time_s * recording.rate for marker in recording.markers], recording.length - 1)
    breaks = {0, *recording.breaks}
    for start, block in blocks(recording):
        remaining = block[:, columns]
        while len(remaining):
            samples, remaining = np.split(remaining, [size()])
            stop = start + len(samples)
            inside = recording.markers[slice(*np.searchsorted(marked_samples, (start, stop)))]
            markers = [replace(marker, time_s=marker.time_s - start / recording.rate) for marker in inside]
            yield FeedChunk(samples, markers, follows_on=start not in breaks)
            start = stop
