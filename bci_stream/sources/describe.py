"""The one place that decides what a source's columns are.

Evidence counts in this order: the user, what the source declares, a device profile, names, the signal itself.
"""

from collections.abc import Sequence
from dataclasses import replace

from bci_stream.core.channels import SIGNALS, Role, is_invented, is_unlabelled, role_by_name
from bci_stream.core.errors import BciError, listing
from bci_stream.sources.caps import find_places
from bci_stream.sources.description import Channel, Column, Declared, Description, Evidence, Overrides
from bci_stream.sources.recognition import Device, names_nothing, recognize, source_labels
from bci_stream.sources.roles import find_roles
from bci_stream.sources.scale import find_units
from bci_stream.sources.signal import Glimpse

_WHY_LEFT_OUT = {"bad": "marked bad", "eog": "EOG", "emg": "EMG", "aux": "auxiliary", "other": "not EEG"}


def describe(declared: Declared, rate: float, overrides: Overrides, glimpse: Glimpse | None, what: str) -> Description:
    """`what` names the source in messages."""
    samples = glimpse.samples if glimpse else None
    device = recognize(declared, samples, overrides.device, what)
    channels = _as_found(declared, device, glimpse)
    if overrides.channels is not None:
        channels = _as_named(channels, overrides.channels, what)
    channels, unit_note = find_units(channels, declared, device, overrides.unit, samples, what)

    channels = [replace(own, point=column.point) for own, column in zip(channels, declared.columns, strict=True)]
    electrodes = [channel for channel in channels if channel.role in ("eeg", "bad")]
    places = find_places([own.name for own in electrodes], [own.point for own in electrodes])
    notes = [_device_note(device, declared, overrides, what), *_role_notes(channels, declared, what), unit_note]
    if is_unlabelled([own.name for own in electrodes]) and not places.montage.points:
        notes.append(f"{what} does not name its channels. Name them with --channels.")
    if places.assumed_cap:
        notes.append(
            f"{what} gives no positions, so those of the standard cap {places.assumed_cap} were assumed. "
            "If yours differs, name the electrodes with --channels."
        )
    return Description(
        name=declared.name,
        channels=tuple(channels),
        rate=rate,
        device=device.name,
        trigger_mask=(device.profile.trigger_mask or None) if device.profile else None,
        montage=places.montage,
        places_from=places.evidence,
        marker_sources={channel.name: channel.role_from for channel in channels if channel.role == "trigger"},
        notes=tuple(filter(None, notes)),
    )


def describe_names(name: str, names: Sequence[str], rate: float) -> Description:
    """Of signals in microvolts that a program has named itself."""
    declared = Declared(name, tuple(Column(label, factor=1.0) for label in names), is_described=True)
    described = describe(declared, rate, Overrides(channels=names), None, name)
    signals = (own if own.is_signal else replace(own, role="aux") for own in described.channels)
    return replace(described, channels=tuple(signals), marker_sources={}, notes=())


def _as_found(declared: Declared, device: Device, glimpse: Glimpse | None) -> list[Channel]:
    labels = source_labels(declared)
    laid_out = [slot.name for slot in device.slots] if device.slots else labels
    names = [declared.layout_names.get(column, name) for column, name in enumerate(laid_out)]
    told = {*labels, *declared.layout_names.values()}
    channels = []
    for label, name, finding in zip(labels, names, find_roles(declared, names, device, glimpse), strict=True):
        name_from: Evidence = "source" if name in told else "device"
        if is_invented(name):
            name_from = "assumed"
        role, role_from, reason = finding
        channels.append(
            Channel(name=name, name_from=name_from, role=role, role_from=role_from, label=label, reason=reason)
        )
    if device.corrected is None:
        return channels
    corrections = zip(channels, device.corrected.columns, strict=True)
    return [_users(channel, correction.name, correction.role) for channel, correction in corrections]


def _as_named(channels: list[Channel], names: Sequence[str], what: str) -> list[Channel]:
    """The user may name all columns, the signals alone, or the electrodes alone."""
    choices = [
        list(range(len(channels))),
        [index for index, channel in enumerate(channels) if channel.role in SIGNALS],
        [index for index, channel in enumerate(channels) if channel.role in ("eeg", "bad")],
    ]
    columns = next((columns for columns in choices if len(columns) == len(names)), None)
    if columns is None:
        of_which = f", of which {len(choices[-1])} seem to be EEG" if choices[-1] != choices[0] else ""
        raise BciError(
            f"--channels gives {len(names)} names, but {what} has {len(channels)} channels{of_which}. Name each one."
        )
    named = list(channels)
    for column, name in zip(columns, names, strict=True):
        named[column] = _users(channels[column], name, role_by_name(name) or "eeg")
    return named


def _users(channel: Channel, name: str, role: Role) -> Channel:
    return replace(channel, name=name or channel.name, name_from="user", role=role, role_from="user", reason="")


def _device_note(device: Device, declared: Declared, overrides: Overrides, what: str) -> str:
    if device.corrected:
        if overrides.device:
            return ""
        return f"{what} is read by your profile {device.corrected.name}. To do without it, give --device none."
    if device.profile is None:
        return ""
    title = device.profile.title or device.profile.name
    if device.slots and not overrides.device:
        return f"The columns of {what} were taken as those of {title}. If that is wrong, give --device or --channels."
    needs_a_layout = device.profile.layouts and names_nothing(declared) and overrides.channels is None
    if needs_a_layout and not device.slots:
        return f"The {len(declared.columns)} columns of {what} fit no layout of {title}. Check what each is taken for."
    return ""


def _role_notes(channels: Sequence[Channel], declared: Declared, what: str) -> list[str]:
    left_out: dict[str, list[str]] = {}
    for channel in channels:
        is_a_clock = channel.role == "other" and "time" in channel.name.lower()
        if channel.role in _WHY_LEFT_OUT and channel.role_from != "user" and not is_a_clock:
            left_out.setdefault(channel.reason or _WHY_LEFT_OUT[channel.role], []).append(channel.name)
    notes = []
    if left_out and not declared.is_described:
        groups = "; ".join(f"{listing(names, 8)} ({why})" for why, names in left_out.items())
        notes.append(f"Not decoded in {what}: {groups}. If any is a good electrode, name it with --channels.")
    if guessed := [own.name for own in channels if (own.role, own.role_from) == ("trigger", "signal")]:
        notes.append(f"In {what}, the pulses of {listing(guessed)} were read as markers.")
    declared_eeg = [own.name for own in channels if (own.role, own.role_from) == ("eeg", "source")]
    if suspect := [name for name in declared_eeg if role_by_name(name) not in ("eeg", None)]:
        notes.append(f"{what} declares {listing(suspect)} as EEG, unlike the name. If that is wrong, give --channels.")
    return notes
