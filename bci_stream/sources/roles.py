"""The role of each column, by the strongest evidence that there is for it."""

from collections.abc import Sequence
from typing import NamedTuple

from bci_stream.core.arrays import channel_roughness
from bci_stream.core.channels import Role, is_bipolar, is_electrode, is_mere_number, role_by_name, role_by_type
from bci_stream.core.units import is_no_voltage
from bci_stream.sources.description import Column, Declared, Evidence
from bci_stream.sources.recognition import Device
from bci_stream.sources.signal import Glimpse, holds_codes, is_counter, unlike_electrodes

_SILENT_TYPES = ("", "signal", "unknown", "data")
_DEFAULT_TYPES = ("eeg", "exg")
"""Writers give one of these to every column without looking."""
_FEWEST_SAMPLES = 20


class RoleFinding(NamedTuple):
    role: Role
    evidence: Evidence
    reason: str = ""


def find_roles(declared: Declared, names: Sequence[str], device: Device, glimpse: Glimpse | None) -> list[RoleFinding]:
    """The user's word is not asked here; it replaces these."""
    findings = _by_source(declared, names)
    findings = [own or _by_device(device, column, names[column]) for column, own in enumerate(findings)]
    findings = _by_names(names, findings)
    for column, own in enumerate(findings):
        if declared.columns[column].has_words and not (own and own.role in ("trigger", "other")):
            findings[column] = RoleFinding("other", "signal", "words or mostly empty; call it marker to read it so")
    if glimpse and len(glimpse.samples) > _FEWEST_SAMPLES:
        spare = [column for column, name in enumerate(names) if device.profile and device.profile.is_spare(name)]
        findings = _by_signal(glimpse, findings, spare)
    return [own or RoleFinding("eeg", "assumed") for own in findings]


def _by_source(declared: Declared, names: Sequence[str]) -> list[RoleFinding | None]:
    types = {column.type.lower() for column in declared.columns if role_by_type(column.type) != "trigger"}
    is_meant = declared.types_are_meant or declared.is_described or len(types - set(_SILENT_TYPES)) > 1
    findings: list[RoleFinding | None] = []
    for column, name in zip(declared.columns, names, strict=True):
        role = _declared_role(column, name, is_meant, has_eeg_type="eeg" in types)
        if column.is_bad and (role or role_by_name(name) or "eeg") == "eeg":
            findings.append(RoleFinding("bad", "source"))
        else:
            findings.append(RoleFinding(role, "source") if role else None)
    return findings


def _declared_role(column: Column, name: str, is_meant: bool, has_eeg_type: bool) -> Role | None:
    declared = column.type.lower()
    by_name = role_by_name(name)
    if declared in _SILENT_TYPES or (declared in _DEFAULT_TYPES and not is_meant):
        is_a_sensor = is_no_voltage(column.unit) and by_name in (None, "eeg")
        return "other" if is_a_sensor else None
    if declared == "exg":
        return "aux" if has_eeg_type else None
    role = role_by_type(declared)
    if role == "aux" and by_name and (by_name != "eeg" or not is_meant):
        return None  # the name says more than "misc" does
    if role is None:
        return None if by_name else "other"
    return role


def _by_device(device: Device, column: int, name: str) -> RoleFinding | None:
    role = device.slots[column].role if device.slots else None
    if role is None and device.profile:
        role = device.profile.role_of(name)
    return RoleFinding(role, "device") if role else None


def _by_names(names: Sequence[str], findings: list[RoleFinding | None]) -> list[RoleFinding | None]:
    """Where electrodes have their proper names, a name that is none of those is not one."""
    open_columns = [column for column, own in enumerate(findings) if own is None]
    electrodes = sum(map(is_electrode, names))
    pairs = [column for column in open_columns if is_bipolar(names[column])]
    strangers = [c for c in open_columns if not (role_by_name(names[c]) or is_mere_number(names[c]) or c in pairs)]
    result = list(findings)
    for column in open_columns:
        if column in pairs:
            result[column] = (
                RoleFinding("aux", "name", "bipolar") if electrodes >= len(pairs) else RoleFinding("eeg", "name")
            )
        elif role := role_by_name(names[column]):
            result[column] = RoleFinding(role, "name")
        elif column in strangers and electrodes >= 2 and 2 * electrodes >= len(strangers):
            result[column] = RoleFinding("aux", "name", "no electrode's name")
    return result


def _by_signal(glimpse: Glimpse, findings: list[RoleFinding | None], spare: list[int]) -> list[RoleFinding | None]:
    """Columns that are left out for their size or stillness stay signals, so that the others keep their positions."""
    samples = glimpse.samples
    steps = channel_roughness(samples)
    electrodes = [column for column, own in enumerate(findings) if own and own.role == "eeg"]
    unknown = [column for column, own in enumerate(findings) if own is None]
    strangers = [column for column, own in enumerate(findings) if own and own.role == "aux" and own.reason]
    counters = [column for column in unknown + strangers if is_counter(samples[:, column])]
    still = [column for column in unknown if column not in counters and not steps[column]]
    moving = [column for column in unknown if column not in counters + still]
    if not (moving or electrodes):  # nothing could be EEG, so all of it is taken for dead electrodes
        return findings

    result = list(findings)
    for column in counters:
        result[column] = RoleFinding("other", "signal", "it counts")
    for column in still:
        result[column] = RoleFinding("aux", "signal", "mostly constant")
    for column in unlike_electrodes(samples, electrodes, moving):
        result[column] = RoleFinding("aux", "signal", "scaled unlike the electrodes")
    quiet = [column for column in dict.fromkeys(still + strangers + spare) if not steps[column]]
    for column, changes in zip(quiet, glimpse.changes(quiet), strict=True):
        if column not in counters and holds_codes(changes, glimpse.seconds):
            result[column] = RoleFinding("trigger", "signal")
    return result
