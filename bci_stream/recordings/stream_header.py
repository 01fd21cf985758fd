"""What an LSL stream says about itself, whether it is live or stored in XDF."""

import platform
from collections.abc import Sequence
from dataclasses import dataclass, field
from xml.etree import ElementTree

from bci_stream.core.channels import Kind, complete_labels, kind_of
from bci_stream.core.units import declared_factor
from bci_stream.recordings.table import code_name

COMMANDS, STATE, CUES, LOG = "BCI-Commands", "BCI-State", "BCI-Cues", "BCI-Log"
OUR_OUTPUTS = (COMMANDS, STATE, LOG)
LOG_VERSION = 1
TIMED_MARKER = ("marker", "duration")
"""The channels of a marker stream that also gives each marker's length in seconds."""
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
    durations_s: dict[str, float] = field(default_factory=dict)
    """How long each marker lasts, which LSL has no other place for."""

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

        name, speed = root.findtext("name") or "", root.findtext("desc/bci_stream/speed")
        lasting = root.findall("desc/bci_stream/marker")
        return StreamHeader(
            name=name,
            type=root.findtext("type") or "",
            rate=float((root.findtext("nominal_srate") or "0").replace(",", ".")),
            format=root.findtext("channel_format") or "",
            labels=complete_labels(column("label") if any(column("label")) else column("name"), count, None, name),
            types=column("type"),
            units=column("unit"),
            host=root.findtext("hostname") or "",
            uid=root.findtext("uid") or "",
            source_id=root.findtext("source_id") or "",
            simulated=root.findtext("desc/bci_stream/simulated") == "true",
            speed=float(speed) if speed else None,
            is_steady=root.findtext("desc/bci_stream/steady") == "true",
            durations_s={m.findtext("name") or "": float(m.findtext("duration") or 0) for m in lasting},
        )

    def description(self) -> ElementTree.Element:
        """The `desc` element that `parse` reads back."""
        desc = ElementTree.Element("desc")
        channels = ElementTree.SubElement(desc, "channels")
        for label, kind, unit in zip(self.labels, self.types, self.units, strict=True):
            add_texts(ElementTree.SubElement(channels, "channel"), label=label, type=kind, unit=unit)
        ours = ElementTree.SubElement(desc, "bci_stream")
        add_texts(ours, simulated=str(self.simulated).lower(), speed=str(self.speed or ""))
        if self.is_steady:
            add_texts(ours, steady="true")
        for name, seconds in self.durations_s.items():
            add_texts(ElementTree.SubElement(ours, "marker"), name=name, duration=str(seconds))
        return desc

    @property
    def kinds(self) -> tuple[Kind, ...]:
        return tuple(kind_of(label, declared) for label, declared in zip(self.labels, self.types, strict=True))

    @property
    def factors(self) -> list[float | None]:
        return [declared_factor(unit) for unit in self.units]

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
    def may_be_eeg(self) -> bool:
        regular = self.format != "string" and self.rate > 0 and not self.is_markers
        return regular and self.name not in OUR_OUTPUTS and not self.type.lower().startswith(_NOT_EEG)

    def read_markers(self, values: Sequence[object]) -> list[tuple[str, float]]:
        """(name, duration in seconds) for one sample of a marker stream: text, a number, or one-hot."""
        if self.format == "string":
            name = str(values[0]).strip()
            lasts = float(str(values[1]) or 0) if self.labels == TIMED_MARKER else None
            return [(name, self.durations_s.get(name, 0.0) if lasts is None else lasts)] if name else []
        numbers = [float(value) for value in values]  # type: ignore[arg-type]
        if self.type == "annotations" or (len(numbers) > 1 and self.labels[0] != "ch1"):
            hot = [(label, value) for label, value in zip(self.labels, numbers, strict=True) if value]
            return [(label, max(value, 0.0) if self.type == "annotations" else 0.0) for label, value in hot]
        return [(code_name(numbers[0]), 0.0)] if numbers[0] and numbers[0] == numbers[0] else []

    def __str__(self) -> str:
        pace = f"{self.rate:g} Hz" if self.rate else "irregular"
        place = f", on {self.host}" if self.host not in ("", platform.node()) else ""
        return f"{self.name} ({self.type or 'no type'}, {len(self.labels)} ch, {pace}{place})"


def likeliest_eeg(headers: Sequence[StreamHeader]) -> list[StreamHeader]:
    """Streams of type EEG or ExG or, if there are none, those that could be."""
    possible = [header for header in headers if header.may_be_eeg]
    return [header for header in possible if header.type.lower() in ("eeg", "exg")] or possible


def marker_stream_name(eeg_name: str) -> str:
    return f"{eeg_name}-Markers"


def text_header(name: str, kind: str, labels: tuple[str, ...] = ("marker",)) -> StreamHeader:
    return StreamHeader(name, kind, 0.0, "string", labels, ("",) * len(labels), ("",) * len(labels))


def add_texts(parent: ElementTree.Element, **texts: str) -> None:
    """Add one child a keyword. Characters that XML cannot hold are replaced."""
    for tag, text in texts.items():
        ElementTree.SubElement(parent, tag).text = "".join(c if c.isprintable() else "\ufffd" for c in text)
