"""`moabb:DATASET/SUBJECT[/SESSION[/RUN]]`, which may stand wherever a recording's path does."""

from pathlib import Path
from typing import NamedTuple

from bci_stream.core.errors import BciError

PREFIX = "moabb:"


class MoabbName(NamedTuple):
    dataset: str
    subject: str
    session: str = ""
    run: str = ""

    @property
    def whole_subject(self) -> "MoabbName":
        return MoabbName(self.dataset, self.subject)

    def __str__(self) -> str:
        return PREFIX + "/".join(filter(None, self))


def is_moabb(path: Path) -> bool:
    return path.as_posix().lower().startswith(PREFIX) and not path.is_file()


def moabb_name(path: Path) -> MoabbName:
    parts = path.as_posix()[len(PREFIX) :].split("/")
    if not (2 <= len(parts) <= len(MoabbName._fields) and all(parts)):
        raise BciError(f"{path.as_posix()} is not moabb:DATASET/SUBJECT. Write it like moabb:BNCI2014_001/1.")
    return MoabbName(*parts)


def title_of(path: Path) -> str:
    """What to call a file or a data set in a list."""
    return path.as_posix() if is_moabb(path) else path.name
