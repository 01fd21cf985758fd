"""Whether a signal suits a model."""

from collections.abc import Sequence
from typing import NamedTuple

from bci_stream.core.channels import is_unlabelled, key, pick
from bci_stream.core.errors import BciError
from bci_stream.decoding.model import Model


class InputColumns(NamedTuple):
    columns: list[int]
    warning: str = ""
    """Set if the channels had to go by position."""


def input_columns(model: Model, channels: Sequence[str], what: str) -> InputColumns:
    """Where the model's inputs are among `channels`."""
    if not (is_unlabelled(channels) or is_unlabelled(model.channels)):
        return InputColumns(pick(model.inputs, channels, what))
    warning = f"{what} or the model has no channel labels, so channels go by position. Name them with --channels."
    found = {key(name) for name in model.inputs} <= {key(name) for name in channels}
    if not found and len(channels) == len(model.channels):
        return InputColumns([model.channels.index(name) for name in model.inputs], warning)
    return InputColumns(pick(model.inputs, channels, what), warning)


def check_rate(model: Model, rate: float, what: str) -> None:
    if abs(rate / model.rate - 1) > 1e-3:
        raise BciError(
            f"{what} runs at {rate:g} Hz, but the model was trained at {model.rate:g} Hz. "
            "Use the same rate, or train again."
        )
