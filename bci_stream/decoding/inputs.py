"""Whether a signal suits a model."""

from typing import NamedTuple

from bci_stream.core.channels import SIGNALS, is_unlabelled, pick
from bci_stream.core.errors import BciError, listing
from bci_stream.core.limits import MAX_RATE_HZ, MIN_DECODING_RATE_HZ
from bci_stream.core.montage import Montage
from bci_stream.decoding.model import Model
from bci_stream.features.resampling import is_same_rate
from bci_stream.sources.description import Description


class InputColumns(NamedTuple):
    columns: list[int]
    warning: str = ""
    """Set if the channels had to go by position, or are not all electrodes."""


def input_columns(model: Model, source: Description, what: str) -> InputColumns:
    """Where the model's inputs are among the source's columns."""
    if is_unlabelled(source.named(*SIGNALS)) or is_unlabelled(model.channels):
        warning = f"{what} or the model has no channel labels, so channels go by position. Name them with --channels."
        return InputColumns(_by_position(model, source, what), warning)
    has_standard_names = len(Montage.from_names(model.channels).cells(model.inputs)) == len(model.inputs)
    is_another_cap = has_standard_names and source.montage.points and not set(model.channels) <= set(source.names)
    offered = source.montage.site_names(source.names) if is_another_cap else source.names
    columns = pick(model.inputs, offered, what, remedy="Fit the model to this cap with 'adapt'")
    not_eeg = [source.channels[column].name for column in columns if source.channels[column].role not in ("eeg", "bad")]
    if not_eeg:
        warning = f"The model uses {listing(not_eeg)}, which in {what} is not EEG. Train it again."
        return InputColumns(columns, warning)
    return InputColumns(columns)


def _by_position(model: Model, source: Description, what: str) -> list[int]:
    """Numbers are no names: one source counts from 0 and another from 1, with or without its counter."""
    places = [model.channels.index(name) for name in model.inputs]
    signals = source.columns(*SIGNALS)
    electrodes = source.columns("eeg", "bad")
    if len(signals) == len(model.channels):
        return [signals[place] for place in places]
    reach = max(places) + 1
    begins_alike = tuple(source.channels[column].label for column in signals[:reach]) == model.channels[:reach]
    if begins_alike and all(signals[place] in electrodes for place in places):
        return [signals[place] for place in places]
    is_one_block = bool(electrodes) and electrodes[-1] - electrodes[0] + 1 == len(electrodes)
    if is_one_block and len(electrodes) == len(model.channels):
        return [electrodes[place] for place in places]
    raise BciError(
        f"{what} has {len(signals)} channels and the model {len(model.channels)}, and without labels they can go only "
        "by position. Name them with --channels, or use the same cap throughout."
    )


def clock_rate(model: Model, rate: float, what: str) -> float:
    """The rate by which times count: the signal's own, unless that is as good as the model's."""
    if is_same_rate(rate, model.rate):
        return model.rate
    if not MIN_DECODING_RATE_HZ <= rate <= MAX_RATE_HZ:
        raise BciError(f"{what} runs at {rate:g} Hz. Use a rate from {MIN_DECODING_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz.")
    return rate
