"""What an LSL stream says about itself, whether it is live or stored in XDF."""

import math
import platform
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from xml.etree import ElementTree

from bci_stream.core.channels import numbered
from bci_stream.core.positions import Point, in_millimetres
from bci_stream.core.units import declared_factor
from bci_stream.sources.description import Channel, Column, Declared, Description
from bci_stream.sources.marker_rows import MarkerRows

COMMANDS = "BCI-Commands"
EVENTS = "BCI-Events"
STATE = "BCI-State"
CUES = "BCI-Cues"
LOG = "BCI-Log"
MARKERS = "BCI-Markers"
OUR_OUTPUTS = (COMMANDS, EVENTS, STATE, LOG)
RECORDING_VERSION = 2
_TYPES = {"eeg": "EEG", "eog": "EOG", "emg": "EMG", "aux": "misc", "trigger": "stim", "bad": "bad", "other": "other"}
"""By role. These are also MNE's, or else count as misc there."""
_SENSORS = (
    *("acc", "gyr", "mag", "imu", "orn", "orient", "motion", "mocap", "pos", "gaze", "eye", "pupil"),
    *("audio", "video", "ppg", "gsr", "eda", "resp", "temp", "imped", "quality", "batt", "state", "emg", "ecg"),
)
"""How the types of streams begin that are neither EEG nor markers."""
_NOT_EEG = (*_SENSORS, "aux", "eog", "fft", "band", "focus")
_MARKER_WORDS = ("marker", "event", "trig", "stim", "annotation", "cue")


@dataclass(frozen=True)
class StreamHeader:
    name: str
    type: str
    rate: float
    format: str
    labels: tuple[str, ...]
    types: tuple[str, ...]
    units: tuple[str, ...]
    host: str = ""
    uid: str = ""
    source_id: str = ""
    simulated: bool = False
    speed: float | None = None
    """Set by our replay and simulator, whose timestamps follow the signal rather than the wall clock."""
    is_steady: bool = False
    """That speed never changes, so a receiver can tell how late the samples are."""
    chunk_s: float = 0.0
    """Set by a replay whose chunks are stamped as they are pushed: how much signal shares one stamp."""
    epoch_samples: tuple[int, ...] = ()
    """Set by a replay of separate epochs: their lengths, by which a receiver tells an epoch's end from a fault."""
    durations_s: dict[str, float] = field(default_factory=dict)
    """How long each marker lasts, which LSL has no other place for."""
    points: tuple[Point | None, ...] = ()
    """Empty, or one for each channel."""
    scales: tuple[float, ...] = ()
    """Empty, or the units in one count of each channel, as Brain Products' raw mode gives them."""
    is_described: bool = False
    """We have settled the channels' names, types and units."""

    @staticmethod
    def parse(xml: str | bytes) -> "StreamHeader":
        root = ElementTree.fromstring(xml)
        count = int(root.findtext("channel_count") or 0)
        if not 0 < count < 100_000:
            raise ValueError(f"a stream claims {count} channels")
        described = root.findall("desc/channels/channel")

        def column(tag: str) -> tuple[str, ...]:
            texts = tuple((channel.findtext(tag) or "").strip() for channel in described)
            return texts if len(texts) == count else ("",) * count

        name = root.findtext("name") or ""
        speed = root.findtext("desc/bci_stream/speed")
        lasting = root.findall("desc/bci_stream/marker")
        labels = column("label") if any(column("label")) else column("name")
        points = tuple(map(_point, described))
        scales = column("scaling_factor")
        return StreamHeader(
            name=name,
            type=root.findtext("type") or "",
            rate=float((root.findtext("nominal_srate") or "0").replace(",", ".")),
            format=root.findtext("channel_format") or "",
            labels=tuple(label or number for label, number in zip(labels, numbered(count), strict=True)),
            types=column("type"),
            units=column("unit"),
            host=root.findtext("hostname") or "",
            uid=root.findtext("uid") or "",
            source_id=root.findtext("source_id") or "",
            simulated=root.findtext("desc/bci_stream/simulated") == "true",
            speed=float(speed) if speed else None,
            is_steady=root.findtext("desc/bci_stream/steady") == "true",
            chunk_s=_number(root.findtext("desc/bci_stream/chunk")) or 0.0,
            epoch_samples=tuple(int(epoch.text or 0) for epoch in root.findall("desc/bci_stream/epoch")),
            durations_s={m.findtext("name") or "": float(m.findtext("duration") or 0) for m in lasting},
            points=points if any(points) and len(points) == count else (),
            scales=tuple(_number(text) or 1.0 for text in scales) if any(scales) else (),
            is_described=root.findtext("desc/bci_stream/described") == "true",
        )

    def description(self) -> ElementTree.Element:
        """The `desc` element that `parse` reads back."""
        desc = ElementTree.Element("desc")
        channels = ElementTree.SubElement(desc, "channels")
        for index, label in enumerate(self.labels):
            channel = ElementTree.SubElement(channels, "channel")
            add_texts(channel, label=label, type=self.types[index], unit=self.units[index])
            if self.points and (point := self.points[index]):
                x, y, z = point
                add_texts(ElementTree.SubElement(channel, "location"), X=repr(x), Y=repr(y), Z=repr(z))
        ours = ElementTree.SubElement(desc, "bci_stream")
        add_texts(ours, simulated=str(self.simulated).lower(), speed=str(self.speed or ""))
        if self.is_steady:
            add_texts(ours, steady="true")
        add_texts(ours, chunk=str(self.chunk_s or ""))
        for length in self.epoch_samples:
            add_texts(ours, epoch=str(length))
        if self.is_described:
            add_texts(ours, described="true")
        for name, seconds in self.durations_s.items():
            add_texts(ElementTree.SubElement(ours, "marker"), name=name, duration=str(seconds))
        return desc

    def declared(self) -> Declared:
        columns = []
        for index, (label, kind, unit) in enumerate(zip(self.labels, self.types, self.units, strict=True)):
            factor = declared_factor(unit)
            if factor and self.scales and self.format.startswith("int"):
                factor *= self.scales[index]
            columns.append(Column(label, kind, unit, factor, self.points[index] if self.points else None))
        return Declared(self.name, tuple(columns), is_stream=True, is_described=self.is_described)

    def described_as(self, description: Description) -> "StreamHeader":
        """The header of these samples once they are labelled, and scaled to microvolts."""
        channels = description.channels
        points = in_millimetres(description.montage.points)
        return replace(
            self,
            type="EEG",
            rate=description.rate,
            format="float32",
            labels=description.names,
            types=tuple(map(_type_of, channels)),
            units=tuple("microvolts" if channel.is_signal else "" for channel in channels),
            points=tuple(points.get(name) for name in description.names) if points else (),
            scales=(),
            is_described=True,
        )

    def answers_to(self, name: str) -> bool:
        return name in (self.name, self.source_id, self.uid, f"{self.name}@{self.host}")

    @property
    def is_markers(self) -> bool:
        marked = self.format == "string" or self.rate == 0 or "marker" in self.type.lower()
        is_sensor = self.type.lower().startswith(_SENSORS) and not self._is_typed_as_markers
        return marked and self.name not in OUR_OUTPUTS and self.type.lower() != "eeg" and not is_sensor

    @property
    def is_plainly_markers(self) -> bool:
        """Several irregular numbers of an unknown type are as likely to be a sensor's."""
        return self.is_markers and (self._is_typed_as_markers or self.format == "string" or len(self.labels) == 1)

    @property
    def _is_typed_as_markers(self) -> bool:
        return any(word in self.type.lower() for word in _MARKER_WORDS)

    @property
    def is_rehearsal(self) -> bool:
        """Whether it is simulated or replayed. Another program's replay cannot be told from an amplifier."""
        return self.simulated or self.speed is not None

    @property
    def may_be_eeg(self) -> bool:
        regular = self.format != "string" and self.rate > 0 and not self.is_markers
        return regular and self.name not in OUR_OUTPUTS and not self.type.lower().startswith(_NOT_EEG)

    def marker_rows(self) -> MarkerRows:
        return MarkerRows(self.labels, self.rate, self.type == "annotations", self.durations_s)

    def __str__(self) -> str:
        pace = f"{self.rate:g} Hz" if self.rate else "irregular"
        place = f", on {self.host}" if self.host not in ("", platform.node()) else ""
        return f"{self.name} ({self.type or 'no type'}, {len(self.labels)} ch, {pace}{place})"


def _type_of(channel: Channel) -> str:
    """A column that was left out for how its first moments looked is checked again by whoever reads it."""
    return "unknown" if (channel.role, channel.role_from) == ("aux", "signal") else _TYPES[channel.role]


def _number(text: str | None) -> float | None:
    try:
        value = float((text or "").replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _point(channel: ElementTree.Element) -> Point | None:
    x, y, z = (_number(channel.findtext(f"location/{axis}")) for axis in "XYZ")
    return None if x is None or y is None or z is None else (x, y, z)


def likeliest_eeg(headers: Sequence[StreamHeader]) -> list[StreamHeader]:
    """Streams of type EEG or ExG or, if there are none, those that could be."""
    possible = [header for header in headers if header.may_be_eeg]
    return [header for header in possible if header.type.lower() in ("eeg", "exg")] or possible


def marker_stream_name(eeg_name: str) -> str:
    return f"{eeg_name}-Markers"


def text_header(name: str, kind: str, labels: tuple[str, ...] = ("marker",)) -> StreamHeader:
    return StreamHeader(name, kind, 0.0, "string", labels, ("",) * len(labels), ("",) * len(labels))


def add_texts(parent: ElementTree.Element, **texts: str) -> None:
    """Add one child for each text that is not empty, which other importers stumble over.

    Characters that XML cannot hold are replaced.
    """
    for tag, text in texts.items():
        if text:
            ElementTree.SubElement(parent, tag).text = "".join(c if c.isprintable() else "\ufffd" for c in text)
