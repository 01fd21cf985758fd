"""What every reader hands over."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.limits import BLOCK_VALUES
from bci_stream.core.true_rate import Delivery
from bci_stream.recordings.marker_sets import MarkerSets
from bci_stream.recordings.markers import Marker, OperatorLog
from bci_stream.sources.description import Declared, Description, Evidence, Overrides
from bci_stream.sources.rates import accepted_rate
from bci_stream.sources.signal import Changes, changes_in
from bci_stream.sources.triggers import TriggerChannel

ARRAY_SUFFIXES = (".mat", ".npy", ".npz")
EPOCHS = "the epochs"
"""`breaks_from` of a recording that is made of them."""
_EXCERPTS = 5
_EXCERPT_S = 2.0
_SHORTEST_EXCERPT = 200


@dataclass(frozen=True)
class ArrayHints:
    """For a file of variables, which does not say what they are. These are the flags of the same names."""

    data: str | None = None
    labels: str | None = None
    axes: str | None = None
    cue_at: float | None = None


@dataclass(frozen=True)
class ReadOptions(Overrides):
    """What the user knows and the file may not say."""

    encoding: str | None = None
    stream: str | None = None
    markers: bool = True
    arrays: ArrayHints = ArrayHints()
    imagined: bool = False
    """Of a public data set that has executed movements too, take the imagined ones."""


@dataclass
class Table:
    """A file's columns as they are stored, before anything is dropped or scaled."""

    declared: Declared
    rate: float
    length: int
    fetch: Callable[[int, int], Array]
    markers: MarkerSets = field(default_factory=dict)
    texts: dict[int, list[Marker]] = field(default_factory=dict)
    """What is written in each column that holds words, in case that it is a marker column."""
    reads_triggers: bool = True
    """False if whatever counts of the trigger channels is among `markers` already."""
    trigger_mask: int | None = None
    breaks: list[int] = field(default_factory=list)
    breaks_from: str = ""
    pauses: dict[int, float] = field(default_factory=dict)
    """The seconds that pass before a sample, where the file's own clock runs on through a break."""
    rate_from: Evidence = "source"
    declared_rate: float | None = None
    delivery: Delivery | None = None
    log: OperatorLog = field(default_factory=OperatorLog)
    notes: list[str] = field(default_factory=list)
    simulated: bool = False

    def declare_rate(self, rate: float, delivery: Delivery | None, options: ReadOptions) -> None:
        """The file's own word counts, unless the user has accepted another rate and the timestamps confirm that."""
        self.rate = rate
        self.delivery = delivery
        accepted = accepted_rate(self.declared, rate, options, self.declared.name)
        if not (accepted and delivery and delivery.confirms(accepted)):
            return
        if abs(accepted - delivery.rate) < abs(rate - delivery.rate):
            self.rate = accepted
            self.rate_from = "user"
            self.declared_rate = rate

    def add_breaks(self, samples: Sequence[int], known_from: str) -> None:
        if inside := [sample for sample in samples if 0 < sample < self.length]:
            self.breaks += inside
            self.breaks_from = known_from

    def signal_time(self, clock_s: float) -> float | None:
        """The time in samples' seconds of a time on the file's clock. None if it lies in a pause."""
        for sample, seconds in sorted(self.pauses.items()):
            into_pause_s = clock_s - (sample - 0.5) / self.rate
            if into_pause_s < 0:
                break
            if into_pause_s < seconds:
                return None
            clock_s -= seconds
        return clock_s

    def changes(self, columns: Sequence[int]) -> list[Changes]:
        """One pass through the whole file."""
        found: list[list[Changes]] = [[] for _ in columns]
        last = [np.nan] * len(columns)
        step = max(1, BLOCK_VALUES // max(len(self.declared.columns), 16))
        for first in range(0, self.length if columns else 0, step):
            block = self.fetch(first, min(first + step, self.length))
            for index, column in enumerate(columns):
                samples, levels = changes_in(block[:, column], last[index])
                found[index].append((first + samples, levels))
                last[index] = levels[-1] if len(levels) else last[index]
        return [(np.concatenate([s for s, _ in own]), np.concatenate([v for _, v in own])) for own in found]

    def excerpts(self) -> Array:
        """A few seconds from several places, because amplifiers settle and electrodes are fixed."""
        length = max(round(_EXCERPT_S * self.rate), _SHORTEST_EXCERPT)
        length = min(length, max(_SHORTEST_EXCERPT, BLOCK_VALUES // _EXCERPTS // len(self.declared.columns)))
        if self.length <= _EXCERPTS * length:
            return self.fetch(0, self.length)
        starts = np.linspace(0, self.length - length, _EXCERPTS).astype(int).tolist()
        return np.concatenate([self.fetch(start, start + length) for start in starts])


def column_markers(table: Table, description: Description) -> MarkerSets:
    columns = description.columns("trigger") if table.reads_triggers else []
    coded = [column for column in columns if column not in table.texts]
    found = dict(table.texts)
    for column, changes in zip(coded, table.changes(coded), strict=True):
        mask = table.trigger_mask or description.trigger_mask
        codes = TriggerChannel(description.channels[column], table.rate, mask).read_whole(changes, table.length)
        found[column] = [Marker(sample / table.rate, code) for sample, code in codes]
    sets: MarkerSets = {}
    for column in columns:
        sets.setdefault(description.channels[column].name, []).extend(found[column])
    return sets


def join_epochs(
    declared: Declared, epochs: Array | Sequence[Array], rate: float, labels: Sequence[str], onsets_s: Array
) -> Table:
    """Each epoch is (samples, channels); `onsets_s` count from its start."""
    lengths = [len(epoch) for epoch in epochs]
    flat = np.concatenate(epochs) if lengths else np.empty((0, len(declared.columns)))
    starts = np.cumsum([0, *lengths])[:-1]
    markers = [
        Marker(float(start / rate + np.clip(onset, 0, (length - 1) / rate)), str(label))
        for start, length, onset, label in zip(starts, lengths, onsets_s, labels, strict=True)
    ]
    table = Table(declared, rate, len(flat), lambda start, stop: flat[start:stop], {"epochs": markers})
    table.reads_triggers = False
    table.add_breaks(starts.tolist(), EPOCHS)
    return table
