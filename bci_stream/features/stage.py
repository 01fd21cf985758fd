"""What a feature stage is."""

from collections.abc import Callable
from typing import Protocol

from bci_stream.core.arrays import Array
from bci_stream.features.frames import Framing

Meter = Callable[[Array], Array]
"""Takes each block (samples, channels) in turn and returns that frame's measurement."""


class Stage(Protocol):
    """Frozen settings. Running state lives in the meter, and whatever was fitted acts in `project`.

    Training therefore measures each recording once, and can refit without filtering again.
    """

    @property
    def inputs(self) -> int:
        """Channels in."""

    @property
    def size(self) -> int:
        """Features out."""

    def meter(self, framing: Framing) -> Meter: ...

    def project(self, measurements: Array) -> Array:
        """Feature vectors (..., size) from measurements with any leading axes."""


class FittableStage(Stage, Protocol):
    def fit(self, measurements: Array, /) -> "FittableStage":
        """The same stage, fitted to some frames' measurements (frames, ...). Its meter must stay the same."""
