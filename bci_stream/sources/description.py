"""The description of a source, and the facts that it is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from bci_stream.core.channels import SIGNALS, Role
from bci_stream.core.montage import Montage
from bci_stream.core.positions import Point
from bci_stream.core.true_rate import Delivery
from bci_stream.core.units import unit_name

Evidence = Literal["user", "source", "device", "name", "signal", "assumed"]
"""How something is known, from the strongest to the weakest."""
TIMESTAMP, TIMESTAMP_MS, TIME_OF_DAY = "timestamp", "timestamp ms", "time of day"
"""What a reader calls the clocks of a file without a header row."""


@dataclass(frozen=True)
class Column:
    """What a source says about one column. Whatever it does not say is empty."""

    label: str = ""
    type: str = ""
    unit: str = ""
    factor: float | None = None
    """Microvolts per stored value."""
    point: Point | None = None
    is_bad: bool = False
    has_words: bool = False
    """Or it is mostly empty. Either way it is no signal."""


@dataclass(frozen=True)
class Declared:
    """What a source says about itself."""

    name: str
    """The stream's name or, without a stream, the file's."""
    columns: tuple[Column, ...]
    is_stream: bool = False
    is_text: bool = False
    preamble: str = ""
    """Whatever stands above a text file's columns."""
    types_are_meant: bool = False
    """Even a type that all columns share was chosen, and is not just the writer's default."""
    is_described: bool = False
    """It comes from us, so names, roles and units have been settled already."""
    is_rescaled: bool = False
    """We recorded it in microvolts, so the amplifier's own unit no longer applies."""
    layout_names: Mapping[int, str] = field(default_factory=dict)
    """Electrode names by column, from a file beside one whose columns have no headings."""

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(column.label for column in self.columns)


@dataclass(frozen=True)
class Overrides:
    """What the user says about a source."""

    channels: Sequence[str] | None = None
    unit: str | None = None
    device: str | None = None
    rate: float | None = None


@dataclass(frozen=True, kw_only=True)
class Channel:
    name: str
    name_from: Evidence
    role: Role
    role_from: Evidence
    factor: float = 1.0
    """Microvolts per stored value. A code is no voltage, so a trigger's is 1."""
    unit_from: Evidence = "assumed"
    label: str = ""
    """What the source calls it, or else its number."""
    reason: str = ""
    """For the user, where the role alone does not say why it is left out."""
    code_scale: float = 1.0
    """Turns a trigger's stored values back into codes, where a program took them for microvolts."""
    point: Point | None = None
    """Where the source says that it is."""

    @property
    def is_signal(self) -> bool:
        return self.role in SIGNALS

    @property
    def unit(self) -> str:
        return unit_name(self.factor) if self.is_signal else ""


@dataclass(frozen=True, kw_only=True)
class Description:
    name: str
    """As in `Declared`. The user's corrections are remembered under it."""
    channels: tuple[Channel, ...]
    """One for each column."""
    rate: float
    rate_from: Evidence = "source"
    declared_rate: float | None = None
    """Set if the user has accepted another in its place."""
    delivery: Delivery | None = None
    """What the timestamps say, where there are any."""
    device: str = ""
    """The name of the profile that was used."""
    trigger_mask: int | None = None
    montage: Montage = field(default_factory=Montage)
    places_from: Evidence = "name"
    marker_sources: Mapping[str, Evidence] = field(default_factory=dict)
    breaks_from: str = ""
    tasks: tuple[str, ...] = ()
    """The markers that a public data set declares as its classes."""
    notes: tuple[str, ...] = ()
    """What was assumed or left out."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    def columns(self, *roles: Role) -> list[int]:
        return [column for column, channel in enumerate(self.channels) if channel.role in roles]

    def named(self, *roles: Role) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels if channel.role in roles)

    def of_signals(self) -> "Description":
        """Of the columns that a recording keeps."""
        return replace(self, channels=tuple(channel for channel in self.channels if channel.is_signal))

    def with_role(self, name: str, role: Role) -> "Description":
        """As the user says."""
        changed = (replace(own, role=role, role_from="user") if own.name == name else own for own in self.channels)
        return replace(self, channels=tuple(changed))

    def at_rate(self, rate: float) -> "Description":
        """As the user says."""
        return replace(self, rate=rate, rate_from="user", declared_rate=self.declared_rate or self.rate)

    def to_json(self) -> dict[str, Any]:
        return {
            "device": self.device or None,
            "rate": self.rate,
            "rate_from": self.rate_from,
            "measured_rate": self.delivery.rate if self.delivery else None,
            "lost_share": round(self.delivery.lost_share, 4) if self.delivery else None,
            "columns": [self.column_to_json(channel) for channel in self.channels],
            "places_from": self.places_from,
            "marker_sources": dict(self.marker_sources),
            "breaks_from": self.breaks_from or None,
        }

    def column_to_json(self, channel: Channel) -> dict[str, Any]:
        return {
            "name": channel.name,
            "name_from": channel.name_from,
            "role": channel.role,
            "role_from": channel.role_from,
            "unit": channel.unit or None,
            "unit_from": channel.unit_from if channel.is_signal else None,
            "site": self.montage.sites.get(channel.name) if self.montage.cells([channel.name]) else None,
        }
