"""What a class's name says about the movement."""

import re
from collections.abc import Sequence

SIDES_LOOK_SWAPPED = (
    "Left and right look swapped: {how}. Either the markers or the cues are exchanged (check --classes and the cue "
    "script), or the cap is mirrored (check that C3 lies over the left hemisphere, and is plugged in as C3)."
)
MOVEMENTS = {
    "left": r"left(hand|fist)?|(hand|fist)left|lh",
    "right": r"right(hand|fist)?|(hand|fist)right|rh",
    "feet": r"(both|left|right)?(feet|foot)",
    "both": r"both(hands?|fists?)?|hands|fists",
}
"""Those that the shipped priors know, with their usual names. Spaces, hyphens and underscores do not count."""


def meaning(name: str) -> str:
    """One of `MOVEMENTS`, as `left` for `Left hand` and `left_fist`; or else the name in lower case."""
    letters = re.sub(r"[ _-]", "", name.lower())
    return next((movement for movement, names in MOVEMENTS.items() if re.fullmatch(names, letters)), name.lower())


def sides_among(classes: Sequence[str]) -> tuple[int, int] | None:
    """The indices of left and of right, if there is one of each."""
    meanings = [meaning(name) for name in classes]
    if meanings.count("left") == meanings.count("right") == 1:
        return meanings.index("left"), meanings.index("right")
    return None
