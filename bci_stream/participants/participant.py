"""Who a folder belongs to: their classes, their amplifier and their current model."""

import re
from dataclasses import dataclass
from pathlib import Path

from bci_stream.core.errors import BciError, first_line
from bci_stream.participants.documents import damaged, read_document, write_document

FORMAT_VERSION = 1
_FILE = "participant.json"
_KEYS = {"classes": list, "model": str, "simulated": bool, "stream": str, "device": str}
_CODE = re.compile(r"[^\W_][\w-]{0,31}")
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


@dataclass
class Participant:
    folder: Path
    classes: tuple[str, ...] = ()
    model: str = ""
    """The name of a file in the folder, so that the folder can be moved."""
    simulated: bool = False
    """Whether that model is from simulated EEG."""
    stream: str = ""
    device: str = ""
    """The profile that the operator chose for the stream, if any."""

    @property
    def code(self) -> str:
        return self.folder.name

    @property
    def model_path(self) -> Path | None:
        return self.folder / self.model if self.model else None

    def adopt(self, path: Path, classes: tuple[str, ...], simulated: bool) -> bool:
        """Make a model in the folder the current one. A rehearsal never replaces one from real EEG."""
        if path.parent != self.folder or (simulated and self.model and not self.simulated):
            return False
        self.model = path.name
        self.classes = classes
        self.simulated = simulated
        self.save()
        return True

    def save(self) -> None:
        write_document(self.folder / _FILE, FORMAT_VERSION, {name: getattr(self, name) for name in _KEYS})


def codes_in(study: Path) -> list[str]:
    return sorted((path.parent.name for path in study.glob(f"*/{_FILE}")), key=str.casefold)


def open_participant(study: Path, code: str) -> Participant:
    """Capitals do not matter, as on Windows and macOS."""
    known = {own.casefold(): own for own in codes_in(study)}
    if code.casefold() not in known:
        raise BciError(f"There is no participant {code} in {study}. Add them in the window, or correct the code.")
    folder = study / known[code.casefold()]
    stored = read_document(folder / _FILE, FORMAT_VERSION, _KEYS)
    if not all(isinstance(name, str) for name in stored["classes"]):
        raise damaged(folder / _FILE, "classes")
    stored.update(classes=tuple(stored["classes"]))
    return Participant(folder, **stored)


def add_participant(study: Path, code: str) -> Participant:
    if not _CODE.fullmatch(code) or _WINDOWS_DEVICE.fullmatch(code):
        raise BciError(f"'{code}' cannot name a folder. Give a code of up to 32 letters, digits, - and _, such as P01.")
    if code.casefold() in map(str.casefold, codes_in(study)):
        raise BciError(f"There is a participant {code} already. Pick them from the list, or give another code.")
    participant = Participant(study / code)
    try:
        participant.folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BciError(f"Cannot make {participant.folder}: {first_line(error)}. Choose another folder.") from error
    participant.save()
    return participant
