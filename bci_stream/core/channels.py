"""Channel names: one spelling to compare by, what a name says about the channel, and picking by name."""

import re
from collections.abc import Sequence
from typing import Literal

from bci_stream.core.errors import BciError, listing

Kind = Literal["eeg", "eog", "emg", "aux", "trigger", "other"]
"""`aux` is a body signal that is kept but never decoded; `other` (counters, motion, clocks) is dropped."""

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_BY_NAME: tuple[tuple[Kind, str], ...] = (
    ("trigger", r"STATUS$|STI[M _\d]|STIM|TRIG|TRG|MARKER|MRK|EVENT|ANNOTATION|LABEL|CLASS$|CUE$"),
    ("eog", r".*EOG"),
    ("emg", r".*EMG"),
    ("aux", r"E[CK]G|(RIGHT|LEFT)?[ _]?AUX|EXG[1-8]$"),
    (
        "other",
        r".*(COUNT|TIME|INDEX|ACCEL|GYR|BATTERY)|ACC|MAG|SAMPLE|PACK(ET|AGE)|SEQ|ANALOG|DIGITAL|OTHER|NOT USED|PPG|GSR"
        r"|RESP|TEMP|QUAT|VALID|INTERPOLATED|CQ[ _.]|RAW_CQ|IMPED|DATE|UNNAMED|FRAME|EPOCH|ROW|LSL|(X|Y|Z|T|N|ID|IDX)$"
        r"|[AG][XYZ]$|SEC(OND)?S?$",
    ),
)
_BY_TYPE: dict[str, Kind] = {
    **dict.fromkeys(("", "eeg", "exg", "signal", "unknown", "ecog", "seeg", "csd"), "eeg"),
    **dict.fromkeys(("stim", "trigger", "trg", "marker", "markers"), "trigger"),
    **dict.fromkeys(("eog", "heog", "veog"), "eog"),
    **dict.fromkeys(("ecg", "misc", "aux", "bio", "ref"), "aux"),
    "emg": "emg",
}


def key(name: str) -> str:
    """`C3..`, `c3` and `EEG C3-REF` all become `C3`."""
    text = re.sub(r"^EEG[ _.:-]+(?=.)", "", name.strip().upper())
    text = re.sub(r"(?<=.)[-:_ ](REF|LE|AVG?|CAR|[AM][12]|A1A2)$", "", text.strip(". "))
    text = text.strip(". ")
    return _OLD_NAMES.get(text, text)


def kind_of(name: str, declared: str = "") -> Kind:
    """The name wins over the declared type, because many sources call every channel EEG."""
    for kind, pattern in _BY_NAME:
        if re.match(pattern, key(name)):
            return kind
    return _BY_TYPE.get(declared.strip().lower(), "other")


def numbered(count: int) -> tuple[str, ...]:
    """Names for channels that have none."""
    return tuple(f"ch{number + 1}" for number in range(count))


def is_unlabelled(names: Sequence[str]) -> bool:
    return all(re.fullmatch(r"ch\d+", name) for name in names)


def complete_labels(found: Sequence[str], count: int, supplied: Sequence[str] | None, what: str) -> tuple[str, ...]:
    """One name a channel: the user's, else the source's, with numbers where those are absent or miscounted."""
    if supplied is not None:
        if len(supplied) != count:
            raise BciError(f"--channels gives {len(supplied)} names, but {what} has {count} channels. Name each one.")
        return tuple(supplied)
    if len(found) != count:
        return numbered(count)
    return tuple(name.strip() or fallback for name, fallback in zip(found, numbered(count), strict=True))


def pick(wanted: Sequence[str], offered: Sequence[str], what: str) -> list[int]:
    """The column of each wanted channel among those offered."""
    keys = [key(name) for name in offered]
    missing = [name for name in wanted if key(name) not in keys]
    if missing:
        raise BciError(
            f"{what} lacks the channels {listing(missing)}; it has {listing(offered)}. "
            "Use the same cap throughout, or name the channels with --channels."
        )
    twice = [name for name in wanted if keys.count(key(name)) > 1]
    if twice:
        raise BciError(f"{what} has more than one channel called {listing(twice)}. Rename them with --channels.")
    return [keys.index(key(name)) for name in wanted]
