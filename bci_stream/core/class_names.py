"""What a class's name says about the movement."""

import re
from collections.abc import Sequence

SIDES_LOOK_SWAPPED = (
    "Left and right look swapped: {how}. Either the markers or the cues are exchanged (check --classes and the cue "
    "script), or the cap is mirrored (check that C3 lies over the left hemisphere, and is plugged in as C3)."
)


def meaning(name: str) -> str:
    """`Left hand` and `left_fist` mean `left`."""
    return re.sub(r"[ _-]?(hand|fist)$", "", name.lower())


def sides_among(classes: Sequence[str]) -> tuple[int, int] | None:
    """The indices of left and of right, if there is one of each."""
    meanings = [meaning(name) for name in classes]
    if meanings.count("left") == meanings.count("right") == 1:
        return meanings.index("left"), meanings.index("right")
    return None
