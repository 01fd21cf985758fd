"""The public face of a model."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike

from bci_stream.decoding.events import Pace
from bci_stream.decoding.quality import Quality
from bci_stream.recordings.recording import Recording
from bci_stream.sources.marker_names import first_part, has_parts, is_record, parts_of


@dataclass(frozen=True, eq=False, kw_only=True)
class Model(ABC):
    """What `train` and `load` return."""

    channels: tuple[str, ...]
    """All channels of the training recording, in its order."""
    inputs: tuple[str, ...]
    """The channels that the model needs."""
    classes: tuple[str, ...]
    markers: dict[str, str]
    """Marker name to class name."""
    settings: dict[str, str]
    """How it was trained, for people to read."""
    notes: tuple[str, ...]
    simulated: bool
    quality: Quality | None
    needs_cues: bool = False
    """It was trained on epochs without rest, so it cannot detect when a movement begins."""

    @property
    @abstractmethod
    def rate(self) -> float:
        """The sampling rate that it works at, in Hz. A signal at another rate is resampled."""

    @property
    @abstractmethod
    def window_samples(self) -> int:
        """The length of a frame."""

    @property
    @abstractmethod
    def hop_samples(self) -> int:
        """The step from one frame to the next."""

    @property
    @abstractmethod
    def threshold(self) -> float:
        """The movement probability that counts as a detection."""

    @property
    @abstractmethod
    def paces(self) -> tuple[Pace, ...]:
        """The paces that it can decide at. The first is its default."""

    @abstractmethod
    def save(self, path: str | PathLike[str]) -> None:
        """Write the model atomically. One that holds NaN is refused."""


def class_of(model: Model, marker: str) -> str | None:
    """The class that a marker stands for: as in training, or by the class's own name. None if it fits two.

    It goes by its whole name, by its first part or, if it is a record, by its values.
    """
    known = {name: name for name in model.classes} | model.markers
    if label := known.get(marker, known.get(first_part(marker))):
        return label
    if is_record(marker):
        labels = {label for name, label in model.markers.items() if has_parts(marker, name)}
    else:  # older releases named an epoch after all of its events, and their models know it so
        labels = {label for name, label in known.items() if marker in parts_of(name) and len(model.classes) > 1}
    return labels.pop() if len(labels) == 1 else None


def known_markers(model: Model, recordings: Sequence[Recording]) -> dict[str, str]:
    """The recordings' markers that stand for one of the model's classes, in the model's order, as `--classes` would
    name them. Records go by the values that the model knows them by.
    """
    present = {marker.name for recording in recordings for marker in recording.markers}
    records = [name for name in present if is_record(name) and name not in model.markers]
    by_values = {name: label for name, label in model.markers.items() if any(has_parts(r, name) for r in records)}
    plain = [name for name in (*model.classes, *model.markers, *sorted(present)) if name in present - set(records)]
    return by_values | {name: label for name in plain if (label := class_of(model, name))}
