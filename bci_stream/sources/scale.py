"""The unit of each signal, by the strongest evidence that there is for it, and a check against the size of EEG."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bci_stream.core.arrays import Array, roughness
from bci_stream.core.units import EEG_STEP_UV, flag_factor, unit_name, unit_warning
from bci_stream.sources.description import Channel, Column, Declared
from bci_stream.sources.recognition import Device

_VOLT = 1e6
_IMPOSSIBLE_STEP_UV = 1e5
_REMEDY = "If that is wrong, give --unit."


def find_units(
    channels: Sequence[Channel], declared: Declared, device: Device, unit: str | None, samples: Array | None, what: str
) -> tuple[list[Channel], str]:
    """The channels with their units, and a note. `unit` is the user's."""
    own_units = [""] * len(channels)
    if device.corrected and not declared.is_rescaled:
        own_units = [column.unit for column in device.corrected.columns]
    device_unit = device.profile.unit if device.profile else ""
    found = [
        _with_unit(channel, column, unit or own_unit, device_unit)
        for channel, column, own_unit in zip(channels, declared.columns, own_units, strict=True)
    ]
    checked = [index for index, channel in enumerate(found) if channel.role == "eeg"]
    checked = checked or [index for index, channel in enumerate(found) if channel.is_signal]
    if not checked:
        return found, ""
    evidence = {found[index].unit_from for index in checked}
    factors = np.array([found[index].factor for index in checked])
    step_uv = 0.0 if samples is None else roughness(samples[:, checked] * factors)

    if "user" not in evidence and 0 < step_uv < 1e-3 and step_uv * _VOLT > EEG_STEP_UV[0]:
        return _rescaled(found, _VOLT), f"The values in {what} are tiny, so they were taken as volts. {_REMEDY}"
    if step_uv > _IMPOSSIBLE_STEP_UV and _VOLT in factors:
        return _rescaled(found, 1 / _VOLT), f"{what} gives microvolts as if they were volts; corrected. {_REMEDY}"
    if advice := unit_warning(step_uv):
        return found, f"{what} {advice}"
    if evidence == {"assumed"}:
        return found, f"{what} gives no unit, so microvolts were assumed. {_REMEDY}"
    if evidence == {"device"} and factors[0] != 1:
        return found, f"{what} gives no unit; that device's is {unit_name(factors[0])}. {_REMEDY}"
    return found, ""


def _with_unit(channel: Channel, column: Column, users: str, devices: str) -> Channel:
    if not channel.is_signal:
        return replace(channel, code_scale=_VOLT if column.factor == _VOLT else 1.0)
    if users:
        return replace(channel, factor=flag_factor(users), unit_from="user")
    if column.factor:
        return replace(channel, factor=column.factor, unit_from="source")
    if devices:
        return replace(channel, factor=flag_factor(devices), unit_from="device")
    return channel


def _rescaled(channels: Sequence[Channel], by: float) -> list[Channel]:
    return [replace(own, factor=own.factor * by, unit_from="signal") if own.is_signal else own for own in channels]
