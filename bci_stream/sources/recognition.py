"""Which device a source comes from, and what that device's layout calls its columns."""

import re
from collections import Counter
from typing import NamedTuple

from bci_stream.core.arrays import Array, roughness
from bci_stream.core.channels import Role, is_invented, numbered, role_by_name
from bci_stream.core.errors import BciError, listing
from bci_stream.core.units import EEG_STEP_UV, flag_factor
from bci_stream.sources.description import TIME_OF_DAY, TIMESTAMP, TIMESTAMP_MS, Declared
from bci_stream.sources.own_profiles import own_profiles
from bci_stream.sources.profiles import Profile, builtin_profiles
from bci_stream.sources.signal import is_counter

_CLOCKS = (TIMESTAMP, TIMESTAMP_MS, TIME_OF_DAY)
_NO_DEVICE = "none"


class Slot(NamedTuple):
    """What a layout says of one column."""

    name: str
    role: Role | None


class Device(NamedTuple):
    profile: Profile | None = None
    slots: list[Slot] | None = None
    """Only for a source that does not name its columns."""
    corrected: Profile | None = None
    """The user's profile that has a word on each column."""

    @property
    def name(self) -> str:
        used = self.corrected or self.profile
        return used.name if used else ""


def source_labels(declared: Declared) -> tuple[str, ...]:
    """The source's own labels, and numbers where it has none."""
    return tuple(label or number for label, number in zip(declared.labels, numbered(len(declared.labels)), strict=True))


def find_profile(name: str) -> Profile:
    known = [*own_profiles(), *builtin_profiles()]
    found = next((profile for profile in known if profile.name.lower() == name.lower()), None)
    if found is None:
        raise BciError(f"--device {name} is unknown. Choose from {listing((p.name for p in known), 40)}, or none.")
    return found


def check_device(name: str | None) -> None:
    """Refuses an unknown `--device` before any source is at hand."""
    if name and name.lower() != _NO_DEVICE:
        find_profile(name)


def recognize(declared: Declared, samples: Array | None, wanted: str | None, what: str) -> Device:
    """`wanted` is the user's `--device`."""
    if _takes_no_profile(declared, wanted):
        return Device()
    if wanted and not (named := find_profile(wanted)).columns:
        return _as_told(named, declared, samples, what)
    general = [profile for profile in (*own_profiles(), *builtin_profiles()) if not profile.columns]
    return _by_itself(general, declared, samples)._replace(corrected=saved_profile(declared, wanted, what))


def saved_profile(declared: Declared, wanted: str | None, what: str) -> Profile | None:
    """The user's corrections for this source, if there are any."""
    if _takes_no_profile(declared, wanted):
        return None
    if not wanted:
        return next((profile for profile in own_profiles() if _was_saved_for(profile, declared)), None)
    named = find_profile(wanted)
    if named.columns and len(named.columns) != len(declared.columns):
        raise BciError(
            f"The profile {named.name} describes {len(named.columns)} columns, but {what} has "
            f"{len(declared.columns)}. Choose another --device, or leave it out."
        )
    return named if named.columns else None


def _takes_no_profile(declared: Declared, wanted: str | None) -> bool:
    return (wanted or "").lower() == _NO_DEVICE or (declared.is_described and not wanted)


def _was_saved_for(profile: Profile, declared: Declared) -> bool:
    labels = tuple(column.label for column in profile.columns)
    return profile.source == declared.name and labels == source_labels(declared)


def _as_told(profile: Profile, declared: Declared, samples: Array | None, what: str) -> Device:
    slots = _fitting_layout(profile, declared, samples)
    if slots is None and profile.layouts and names_nothing(declared) and not declared.is_stream:
        raise BciError(
            f"The {len(declared.columns)} columns of {what} fit no layout of {profile.name}. "
            "Leave out --device, or name them with --channels."
        )
    return Device(profile, slots)


def _by_itself(profiles: list[Profile], declared: Declared, samples: Array | None) -> Device:
    for profile in profiles:
        if profile.is_named_by(declared):
            return Device(profile, _fitting_layout(profile, declared, samples))
    if not declared.is_text or samples is None:
        return Device()
    for profile in profiles:
        slots = _fitting_layout(profile, declared, samples) if profile.headerless else None
        if slots and _unit_suits(profile, slots, samples):
            return Device(profile, slots)
    return Device()


def _unit_suits(profile: Profile, slots: list[Slot], samples: Array) -> bool:
    """A layout alone is weak evidence: any table can have a time in its last column."""
    step = roughness(samples[:, [column for column, slot in enumerate(slots) if slot.role in ("eeg", None)]])
    return not step or step * flag_factor(profile.unit or "uV") > 5 * EEG_STEP_UV[0] or profile.unit == "uV"


def names_nothing(declared: Declared) -> bool:
    return all(not label or is_invented(label) or label in _CLOCKS for label in declared.labels)


def _fitting_layout(profile: Profile, declared: Declared, samples: Array | None) -> list[Slot] | None:
    if not names_nothing(declared):
        return None
    stated = re.search(r"number of channels *= *(\d+)", declared.preamble, re.IGNORECASE)
    for layout in profile.layouts:
        words = _spell_out(layout, declared)
        if words and stated and "eeg" in words and words.count("eeg") != int(stated[1]):
            continue
        if words and all(_fits(word, column, declared, samples) for column, word in enumerate(words)):
            return _slots(words, declared)
    return None


def _spell_out(layout: str, declared: Declared) -> list[str] | None:
    """One word a column. `word*3` is three of them; in a text file, `word*` is as many as are left."""
    words: list[str] = []
    open_ended = None
    for part in layout.split(","):
        word, star, count = (text.strip() for text in part.partition("*"))
        if star and not count.isdigit():
            open_ended = len(words), word
        else:
            words += [word] * min(int(count or 1), len(declared.columns) + 1)
    if open_ended and declared.is_text:
        at, word = open_ended
        words[at:at] = [word] * (len(declared.columns) - len(words))
    elif open_ended:
        return None
    return words if len(words) == len(declared.columns) else None


def _fits(word: str, column: int, declared: Declared, samples: Array | None) -> bool:
    label = declared.labels[column]
    if word in _CLOCKS or label in _CLOCKS:
        return word in (label, "spare")
    if samples is None or not declared.is_text or len(samples) <= 20:
        return True
    counts = is_counter(samples[:, column])
    if word == "counter":
        return counts
    is_an_electrode = word == "eeg" or role_by_name(word) == "eeg"
    return not (counts and is_an_electrode)


def _slots(words: list[str], declared: Declared) -> list[Slot]:
    totals = Counter(words)
    seen: Counter[str] = Counter()
    slots = []
    for word, label in zip(words, declared.labels, strict=True):
        seen[word] += 1
        if label in _CLOCKS:
            slots.append(Slot(label, "other"))
        elif word in ("eeg", "unknown"):
            slots.append(Slot(f"ch{seen[word]}", "eeg" if word == "eeg" else None))
        else:
            is_repeated = totals[word] > 1 or word == "spare"
            slots.append(Slot(f"{word} {seen[word]}" if is_repeated else word, role_by_name(word) or "other"))
    return slots
