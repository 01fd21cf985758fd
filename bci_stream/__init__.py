"""A real-time brain-computer interface. The names in `__all__` are the whole public API."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bci_stream.core.errors import BciError
    from bci_stream.decoding.decoder import Decoder, decode
    from bci_stream.decoding.events import Event
    from bci_stream.decoding.model import Model
    from bci_stream.decoding.trained import load
    from bci_stream.recordings.markers import Marker
    from bci_stream.recordings.read import read
    from bci_stream.recordings.recording import Recording
    from bci_stream.training.adapt import adapt
    from bci_stream.training.estimator import Classifier
    from bci_stream.training.train import train

__all__ = [
    "BciError",
    "Classifier",
    "Decoder",
    "Event",
    "Marker",
    "Model",
    "Recording",
    "adapt",
    "decode",
    "load",
    "read",
    "train",
]

_HOMES = {
    "BciError": "core.errors",
    "Classifier": "training.estimator",
    "Decoder": "decoding.decoder",
    "Event": "decoding.events",
    "Marker": "recordings.markers",
    "Model": "decoding.model",
    "Recording": "recordings.recording",
    "adapt": "training.adapt",
    "decode": "decoding.decoder",
    "load": "decoding.trained",
    "read": "recordings.read",
    "train": "training.train",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts at once."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
