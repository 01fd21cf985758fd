"""The operator's last choices."""

import contextlib
import json
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import TypedDict

from bci_stream.core.errors import BciError
from bci_stream.core.files import write_atomically
from bci_stream.core.home import config_folder, documents_folder
from bci_stream.live.protocols import practice
from bci_stream.live.protocols.cues import PROTOCOLS, Protocol
from bci_stream.live.publishing.publisher import LONGEST_HOLD_S

FORMAT_VERSION = 4


class StoredOutput(TypedDict):
    target: str
    on: bool


def settings_file() -> Path:
    return config_folder() / "settings.json"


@dataclass
class Settings:
    stream: str = ""
    channels: str = ""
    unit: str = ""
    """Older versions kept these two. They apply to `stream` and `replay` until the table of channels is used."""
    replay: str = ""
    model: str = ""
    folder: str = field(default_factory=lambda: str(documents_folder()))
    classes: str = ", ".join(PROTOCOLS["hands"].protocol.classes)
    trials: int = Protocol.trials
    hold_s: float = Protocol.hold_s
    vary_hold: bool = Protocol.vary_hold
    gap_s: float = Protocol.gap_s
    rest_s: float = Protocol.rest_s
    tone: bool = False
    imagined: bool = False
    screen: str = ""
    practice_trials: int = practice.TRIALS
    practice_vary_hold: bool = False
    longest_hold_s: float = LONGEST_HOLD_S
    outputs: list[StoredOutput] = field(default_factory=list)

    @property
    def study_folder(self) -> Path:
        """Where the participants' folders are."""
        return Path(self.folder).expanduser()

    @staticmethod
    def load() -> "Settings":
        """Whatever is missing or damaged keeps its default."""
        settings = Settings()
        stored = _stored()
        for name in (f.name for f in fields(settings)):
            if type(stored.get(name)) is type(getattr(settings, name)):
                setattr(settings, name, stored[name])
        settings.outputs = [own for own in settings.outputs if _is_output(own)]
        return settings

    def save(self) -> None:
        """Never worth an error, and never over a newer version's file."""
        version = _stored().get("version")
        if not (isinstance(version, int) and version > FORMAT_VERSION):
            with contextlib.suppress(OSError, BciError):
                settings_file().parent.mkdir(parents=True, exist_ok=True)
                content = json.dumps({"version": FORMAT_VERSION, **asdict(self)}, indent=1)
                write_atomically(settings_file(), content.encode())


def _is_output(stored: object) -> bool:
    return isinstance(stored, dict) and isinstance(stored.get("target"), str) and isinstance(stored.get("on"), bool)


def _stored() -> dict[str, object]:
    try:
        return dict(json.loads(settings_file().read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
