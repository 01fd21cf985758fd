"""What the model that ran live made of a practice run. Each is a file beside its recording, and never changes."""

import math
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from bci_stream.core.class_names import SIDES_LOOK_SWAPPED, sides_among
from bci_stream.core.errors import BciError
from bci_stream.participants.documents import damaged, read_document, write_document

FORMAT_VERSION = 1
_SUFFIX = ".score.json"
_SWAPPED_ALPHA = 0.02
_KEYS = {
    "finished": str,
    "model": str,
    "classes": list,
    "pace": str,
    "simulated": bool,
    "replayed": bool,
    "trials": list,
}


class Attempt(NamedTuple):
    cue: str
    command: str | None
    """None if the decoder stayed undecided."""

    @property
    def is_right(self) -> bool:
        return self.command == self.cue

    def __str__(self) -> str:
        if self.command is None:
            return f"{self.cue}: undecided"
        return f"{self.cue}: recognized" if self.is_right else f"{self.cue}: taken for {self.command}"


@dataclass(frozen=True)
class Score:
    finished: datetime
    """In local time, with its offset."""
    model: str
    classes: tuple[str, ...]
    pace: str
    simulated: bool
    replayed: bool
    trials: tuple[Attempt, ...]

    @property
    def right(self) -> int:
        return sum(trial.is_right for trial in self.trials)

    @property
    def share(self) -> float:
        return self.right / len(self.trials)

    @property
    def rehearsal(self) -> str:
        """What kind of EEG it was, if not the participant's own at the time."""
        if self.simulated:
            return "simulated"
        return "replayed" if self.replayed else ""

    @property
    def warning(self) -> str:
        """Set if the hands were taken for each other more often than guessing would: a one-sided sign test."""
        sides = {self.classes[side] for side in sides_among(self.classes) or ()}
        named = [trial for trial in self.trials if {trial.cue, trial.command} <= sides]
        right = sum(trial.is_right for trial in named)
        if sum(math.comb(len(named), count) for count in range(right + 1)) / 2 ** len(named) > _SWAPPED_ALPHA:
            return ""
        how = f"{len(named) - right} of {len(named)} commands were for the other hand"
        return f"{SIDES_LOOK_SWAPPED.format(how=how)} Correct that, or let the model learn from this run."

    def __str__(self) -> str:
        undecided = sum(trial.command is None for trial in self.trials)
        wrong = len(self.trials) - self.right - undecided
        counts = f"{self.right} of {len(self.trials)} right, {wrong} wrong, {undecided} undecided"
        return f"{counts} ({self.rehearsal})" if self.rehearsal else counts

    def save_beside(self, recording: Path) -> None:
        content = {name: getattr(self, name) for name in _KEYS}
        content["finished"] = self.finished.isoformat(timespec="seconds")
        content["trials"] = [trial._asdict() for trial in self.trials]
        write_document(recording.with_suffix(_SUFFIX), FORMAT_VERSION, content)


def read_score(path: Path) -> Score:
    stored = read_document(path, FORMAT_VERSION, _KEYS)
    try:
        finished = datetime.fromisoformat(stored["finished"]).astimezone()
    except (ValueError, OverflowError, OSError) as error:
        raise damaged(path, "finished") from error
    if not stored["trials"] or not all(isinstance(own, dict) and "cue" in own for own in stored["trials"]):
        raise damaged(path, "trials")
    trials = tuple(Attempt(str(own["cue"]), own.get("command")) for own in stored["trials"])
    stored.update(finished=finished, classes=tuple(stored["classes"]), trials=trials)
    return Score(**stored)


def scores_in(folder: Path) -> tuple[list[Score], list[str]]:
    """The oldest first, and what is wrong with the files that had to be left out."""
    scores = []
    problems = []
    for path in sorted(folder.glob(f"*{_SUFFIX}")):
        try:
            scores.append(read_score(path))
        except BciError as error:
            problems.append(str(error))
    return sorted(scores, key=lambda score: score.finished), problems
