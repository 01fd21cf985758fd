"""Device profiles: what an amplifier's program sends or stores without saying so. They are data, in TOML."""

import functools
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

from bci_stream.core.channels import ROLES, Role
from bci_stream.core.errors import BciError, require
from bci_stream.core.limits import MAX_RATE_HZ
from bci_stream.core.units import flag_factor
from bci_stream.sources.description import Declared

_ROLE_PATTERNS: tuple[Role, ...] = ("other", "trigger", "aux", "eeg")


class Correction(NamedTuple):
    """The user's word on one column."""

    label: str
    """What the source calls it, or else its number."""
    name: str
    role: Role
    unit: str = ""


@dataclass(frozen=True, kw_only=True)
class Profile:
    """docs/devices.md describes the fields."""

    name: str
    title: str = ""
    checked: str = ""
    stream: str = ""
    preamble: str = ""
    label: str = ""
    suffix: str = ""
    headerless: bool = False
    unit: str = ""
    trigger_mask: int = 0
    layouts: tuple[str, ...] = ()
    eeg: str = ""
    aux: str = ""
    trigger: str = ""
    other: str = ""
    spare: str = ""
    source: str = ""
    columns: tuple[Correction, ...] = ()
    rate: float = 0.0
    declared_rate: float = 0.0

    def is_named_by(self, declared: Declared) -> bool:
        """Whether the source's name or texts show this device."""
        if declared.is_stream and _matches(self.stream, declared.name):
            return True
        if not declared.is_stream and self.suffix and declared.name.lower().endswith(self.suffix.lower()):
            return True
        if self.preamble and re.search(self.preamble, declared.preamble, re.IGNORECASE):
            return True
        return any(_matches(self.label, label) for label in declared.labels)

    def role_of(self, name: str) -> Role | None:
        return next((role for role in _ROLE_PATTERNS if _matches(getattr(self, role), name)), None)

    def is_spare(self, name: str) -> bool:
        """Whether this column may hold markers, depending on how the amplifier was set."""
        return _matches(self.spare, name)


def _matches(pattern: str, text: str) -> bool:
    return bool(pattern) and re.fullmatch(pattern, text, re.IGNORECASE) is not None


def parse_profile(name: str, entry: Mapping[str, Any]) -> Profile:
    """Raises `ValueError` for an entry that is no profile."""
    defaults = {field.name: field.default for field in fields(Profile) if field.name != "name"}
    values: dict[str, Any] = {}
    for field, value in entry.items():
        require(field in defaults, f"the key {field} is unknown")
        values[field] = tuple(value) if isinstance(value, list) else value
        if type(value) is int and type(defaults[field]) is float:
            values[field] = float(value)
        require(type(values[field]) is type(defaults[field]), f"{field} has the wrong type")
    values["columns"] = tuple(_correction(column) for column in entry.get("columns", ()))
    profile = Profile(name=name, **values)
    require(0 <= profile.rate <= MAX_RATE_HZ, "the rate is out of range")
    require(all(isinstance(layout, str) for layout in profile.layouts), "layouts must be texts")
    for field in ("stream", "preamble", "label", "spare", *_ROLE_PATTERNS):
        try:
            re.compile(getattr(profile, field))
        except re.error as error:
            raise ValueError(f"{field} is no regular expression ({error})") from None
    for unit in filter(None, (profile.unit, *(column.unit for column in profile.columns))):
        try:
            flag_factor(unit)
        except BciError:
            raise ValueError(f"the unit {unit} is unknown") from None
    return profile


def _correction(entry: Any) -> Correction:
    problem = "each of the columns needs a label, a name and a role, as texts"
    require(isinstance(entry, dict) and all(isinstance(value, str) for value in entry.values()), problem)
    require({"label", "name", "role"} <= set(entry) <= set(Correction._fields), problem)
    require(entry["role"] in ROLES, f"the role {entry['role']} is unknown")
    return Correction(**entry)


@functools.cache
def builtin_profiles() -> tuple[Profile, ...]:
    entries = tomllib.loads(Path(__file__).with_name("devices.toml").read_text("utf-8"))
    return tuple(parse_profile(name, entry) for name, entry in entries.items())
