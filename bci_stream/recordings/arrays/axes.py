"""Which axis of an array is which."""

from collections.abc import Collection
from itertools import permutations

from bci_stream.core.errors import BciError
from bci_stream.core.limits import MAX_CHANNELS

Axes = tuple[str, ...]
_WORDS = {
    **dict.fromkeys(("epochs", "epoch", "trials", "trial"), "epochs"),
    **dict.fromkeys(("channels", "channel", "electrodes"), "channels"),
    **dict.fromkeys(("samples", "sample", "times", "time"), "samples"),
}
_SHORTEST_S = 0.4
"""Nobody cuts an epoch of movement shorter, so a shorter axis is not its time if another can be."""


def every_order(dimensions: int) -> list[Axes]:
    return list(permutations(("epochs", "channels", "samples")[-dimensions:]))


def parse_axes(text: str, dimensions: int) -> Axes:
    axes = tuple(_WORDS.get(word.strip().lower(), "") for word in text.split(","))
    if axes not in every_order(dimensions):
        example = ",".join(every_order(dimensions)[0])
        raise BciError(f"--axes {text} does not fit an array of {dimensions} axes. Give {example}, in its order.")
    return axes


def possible_axes(
    shape: tuple[int, ...], rate: float | None, channels: Collection[int], labels: Collection[int]
) -> list[Axes]:
    """`channels` and `labels` are the lengths of the lists that may be their names, and the epochs' labels.

    Each piece of evidence rules readings out, unless it would leave none.
    """
    readings = [dict(zip(axes, shape, strict=True)) for axes in every_order(len(shape))]
    for fits in (
        lambda sizes: sizes["channels"] <= MAX_CHANNELS,
        lambda sizes: sizes["channels"] in channels,
        lambda sizes: sizes.get("epochs") in labels,
        lambda sizes: sizes["samples"] >= _SHORTEST_S * (rate or 0),
    ):
        readings = [sizes for sizes in readings if fits(sizes)] or readings
    return [tuple(sizes) for sizes in readings]
