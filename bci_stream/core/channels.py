"""Channel names: one spelling to compare by, what a name or a type says about the channel, and picking by name."""

import re
from collections.abc import Sequence
from typing import Literal

from bci_stream.core.errors import BciError, listing

Role = Literal["eeg", "bad", "eog", "emg", "aux", "trigger", "other"]
"""Only `eeg` is decoded. `bad` is an electrode that is marked so, `aux` any further signal, `other` all the rest."""
SIGNALS: tuple[Role, ...] = ("eeg", "bad", "eog", "emg", "aux")
"""The roles of the channels that a recording keeps."""
ROLES: tuple[Role, ...] = (*SIGNALS, "trigger", "other")

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_ELECTRODE = r"(FP|AF[PF]?|F[FC]?C|F[FT]?T|[CT]{2}P|[CT]PP?|PP?O|POO|OI|CB|[FCTPOIN])(Z|\d{1,2}H?)|M[12]|[A-H]\d{1,3}"
"""The 10-5 system, the mastoids, and caps that are numbered by bank."""
_MARKER_WORDS = r"STATUS$|STI[M _\d]|STIM|TRIG|TRG|MRK|EVENT|ANNOTATION|LABEL|CLASS$|CUE$|MARK\d?$|.*(MARKER|TRIGGER)"
_BY_NAME: tuple[tuple[Role, str], ...] = (
    ("eeg", rf"({_ELECTRODE})$"),
    ("other", rf"(?=.*(INDEX|IDX|TIME|DATE|DURATION|ONSET|LATENCY|COUNT|SAMPLE))({_MARKER_WORDS})"),
    ("trigger", _MARKER_WORDS),
    ("eog", r".*EOG|[LR]OC$"),
    ("emg", r".*EMG|CHIN"),
    ("aux", r".*E[CK]G|(RIGHT|LEFT)?[ _]?AUX|EXG?[1-8]$|BIP|POL |DC ?\d|X\d$|ERG\d"),
    (
        "other",
        r".*(COUNT|TIME|INDEX|ACCEL|GYR|BATTERY|QUALITY)|ACC|MAG|SAMPL(E|ING)|PACK(ET|AGE)|SEQ|ANALOG|DIGITAL|OTHER"
        r"|NOT USED|PPG|GSR|RESP|TEMP|QUAT|VALID|INTERPOLATE|CQ($|[ _.])|RAWCQ|IMPED|DATE|UNNAMED|FRAME|EPOCH|ROW|LSL"
        r"|S[AP]O2|OSAT|PULSE|PLET|PHOTIC|(ET)?CO2|(X|Y|Z|T|N|ID|IDX|CNT|BAT|HR)$|[AGM][XYZ]$|SEC(OND)?S?$",
    ),
)
_BY_TYPE: dict[str, Role] = {
    **dict.fromkeys(("eeg", "ecog", "seeg", "csd"), "eeg"),
    **dict.fromkeys(("stim", "trig", "trigger", "trg", "marker", "markers"), "trigger"),
    **dict.fromkeys(("eog", "heog", "veog"), "eog"),
    **dict.fromkeys(("ecg", "misc", "aux", "bio", "ref", "bipolar"), "aux"),
    **dict.fromkeys(("other", "analog", "digital"), "other"),
    "emg": "emg",
    "bad": "bad",
}


def key(name: str) -> str:
    """`C3..`, `c3`, `RAW_C3` and `EEG C3-REF` all become `C3`."""
    bare = _bare(name)
    return _OLD_NAMES.get(bare, bare)


def spelled(name: str) -> str:
    """For showing: `Fc5.` is FC5, `FPZ` is Fpz and `EEG T9-REF` is T9. What is no electrode keeps its name."""
    if not is_electrode(name):
        return name
    lowered_ending = re.sub(r"(?<=.)[ZH]$", lambda ending: ending[0].lower(), _bare(name))
    return lowered_ending.replace("FP", "Fp")


def _bare(name: str) -> str:
    text = re.sub(r"^(EEG[ _.:-]+|RAW[ _])(?=.)", "", name.strip().upper())
    text = re.sub(r"(?<=.)[-:_ ](REF|LE|AVG?|CAR|[AM][12]|A1A2)$", "", text.strip(". "))
    return text.strip(". ")


def role_by_name(name: str) -> Role | None:
    """None if the name does not tell."""
    for role, pattern in _BY_NAME:
        if re.match(pattern, key(name)):
            return role
    return "eeg" if re.match(r"EEG|EXG CHANNEL", name.strip().upper()) else None


def role_by_type(declared: str) -> Role | None:
    return _BY_TYPE.get(declared.strip().lower())


def is_electrode(name: str) -> bool:
    return re.fullmatch(_ELECTRODE, key(name)) is not None


def is_bipolar(name: str) -> bool:
    """Such as `Fp1-F7`."""
    ends = key(name).split("-")
    return len(ends) == 2 and all(map(is_electrode, ends))


def is_mere_number(name: str) -> bool:
    """Such as `7`, `ch7` or `Channel 7`."""
    return re.fullmatch(r"(CH(AN(NEL)?)?[ _.-]?)?\d+", key(name)) is not None


def numbered(count: int) -> tuple[str, ...]:
    """Names for channels that have none."""
    return tuple(f"ch{number + 1}" for number in range(count))


def is_invented(name: str) -> bool:
    return re.fullmatch(r"ch\d+", name) is not None


def is_unlabelled(names: Sequence[str]) -> bool:
    """Whether these names say no more than the channels' order."""
    return any(map(is_invented, names)) and not any(role_by_name(name) == "eeg" for name in names)


def pick(
    wanted: Sequence[str], offered: Sequence[str], what: str, remedy: str = "Use the same cap throughout"
) -> list[int]:
    """The column of each wanted channel among those offered."""
    keys = [key(name) for name in offered]
    missing = [name for name in wanted if key(name) not in keys]
    if missing:
        raise BciError(
            f"{what} lacks the channels {listing(missing)}; it has {listing(offered)}. "
            f"{remedy}, or name the channels with --channels."
        )
    twice = [name for name in wanted if keys.count(key(name)) > 1]
    if twice:
        raise BciError(f"{what} has more than one channel called {listing(twice)}. Rename them with --channels.")
    return [keys.index(key(name)) for name in wanted]
