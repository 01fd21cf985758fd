"""The decisions so far, scored against the class markers. No Qt."""

import math
from dataclasses import dataclass

from bci_stream.decoding.events import Event
from bci_stream.decoding.matching import Counts, MatchedCommand, Movement, Windows, match, match_commands


@dataclass(frozen=True)
class Standing:
    """Every command counts at once, and a movement as soon as it has had its command or can no longer get one."""

    counts: Counts
    wrong: int
    false: int

    def describe(self, cued: bool) -> str:
        counts = self.counts
        missed = counts.trials - counts.right - self.wrong
        outcome = f"{counts.right} of {counts.trials} right · {self.wrong} wrong · {missed} missed"
        if cued:
            return outcome
        false_detections = f"{counts.false_per_min:.1f} false detections a minute"
        return f"{outcome} · {self.false} false\nDetected {counts.hits} of {counts.trials} · {false_detections}"


class Tally:
    def __init__(self, windows: Windows | None = None, since_s: float = 0.0) -> None:
        self.events: list[Event] = []
        self.truth: list[Movement] = []
        self._windows = windows
        self._since_s = since_s
        self._matched: dict[Event, MatchedCommand] | None = None

    def add_event(self, event: Event) -> None:
        self.events.append(event)
        self._matched = None

    def add_movement(self, movement: Movement) -> None:
        self.truth = sorted([*self.truth, movement])
        self._matched = None

    def spans_s(self, since_s: float, now_s: float) -> list[tuple[float, float]]:
        """From each `movement` to its `release`, or until now, the newest first. For a model that releases."""
        spans_s = []
        end_s = now_s
        for event in reversed(self.events):
            if event.event == "release":
                end_s = event.time
            elif event.event == "movement":
                spans_s.append((event.time, end_s))
            if end_s < since_s:
                break
        return spans_s

    def verdicts(self) -> dict[Event, MatchedCommand]:
        """For each command, if there are markers to score against."""
        if not (self.truth and self._windows):
            return {}
        if self._matched is None:
            commands = [event for event in self.events if event.event == "command"]
            self._matched = dict(zip(commands, match_commands(commands, self.truth, self._windows), strict=True))
        return self._matched

    def standing(self, now_s: float) -> Standing | None:
        windows = self._windows
        matched = self.verdicts().values()
        if not (self.truth and windows):
            return None
        expired = sum(windows.closes_s(own) < now_s for own in self.truth)
        begun = sum(own.onset_s + windows.first_command_s <= now_s for own in self.truth)
        answered = max((own.movement + 1 for own in matched), default=0)
        settled = max(expired, begun - 1, answered)
        open_onset_s = self.truth[settled].onset_s if settled < len(self.truth) else math.inf
        # A detection counts once it can no longer be a hit for a movement that is open, or yet to be marked.
        earliest_hit_s, _ = windows.hit_s
        until_s = min(now_s + min(earliest_hit_s, 0), open_onset_s + earliest_hit_s)
        counted = [event for event in self.events if event.event == "command" or event.time < until_s]
        counts = match(counted, self.truth[:settled], windows, until_s - self._since_s)
        verdicts = [own.verdict for own in matched]
        return Standing(counts, verdicts.count("wrong"), verdicts.count("false"))
