"""The calibration schedule, and a runner that any display can drive."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from bci_stream.core.errors import BciError
from bci_stream.core.limits import MAX_CLASSES

START = "calibration start"
END = "calibration end"
REST = "rest"
PAUSE = "BAD_pause"
REST_FOR = "rest for "
QUICK_REST_S = 30.0
DISCARD_MARGIN_S = 0.5
_VARIED = (1.0, 0.25, 2.0, 0.5)
"""Multiples of the usual hold."""
_VARIED_WITHIN_S = (1.0, 15.0)


class Mark(NamedTuple):
    name: str
    duration_s: float = 0.0
    ago_s: float = 0.0
    """How long ago it began."""
    covers_last: bool = False
    """It must reach to both sides of the last marker: a replay's time does not keep step with the cues' clock."""

    def span(self, given_at: float, last_stamp: float) -> tuple[float, float]:
        """Its timestamp and its duration, if the marker before it has `last_stamp`."""
        stamp = given_at - self.ago_s
        if not self.covers_last:
            return stamp, self.duration_s
        start = min(stamp, last_stamp - DISCARD_MARGIN_S)
        end = max(stamp + self.duration_s, last_stamp + DISCARD_MARGIN_S)
        return start, end - start


@dataclass(frozen=True)
class Step:
    kind: Literal["wait", "rest", "cue"]
    seconds: float
    label: str = ""
    imagined: bool = False

    @property
    def words(self) -> str:
        """What the participant reads."""
        if self.kind == "wait":
            return ""
        return f"imagine\n{self.label}" if self.imagined else self.label

    @property
    def action(self) -> str:
        """What they should be doing."""
        return {"cue": "imagine" if self.imagined else "move", "rest": "keep still", "wait": "relax"}[self.kind]


@dataclass(frozen=True)
class Protocol:
    classes: tuple[str, ...] = ("extension", "flexion")
    trials: int = 15
    """For each class."""
    hold_s: float = 4.0
    gap_s: float = 5.0
    """The mean. Each gap is drawn from 80 % to 120 % of it, so that no rhythm foretells a cue."""
    rest_s: float = 30.0
    """For each of two blocks, one first and one in the middle."""
    vary_hold: bool = False
    imagined: bool = False
    tone: bool = False
    """The cues sound too, for closed eyes."""

    def __post_init__(self) -> None:
        names = set(self.classes)
        if not (0 < len(names) == len(self.classes) <= MAX_CLASSES) or not all(map(str.strip, names)):
            raise BciError("Give the classes as different names, separated by commas, such as left,right.")
        if any(name.lower() in (START, END, REST) or name.upper().startswith("BAD") for name in names):
            raise BciError(
                "A class cannot be called rest or begin with BAD: such markers mean something else. Rename it."
            )
        times_are_in_range = 0.5 <= self.hold_s <= 30 and 3 <= self.gap_s <= 60 and 10 <= self.rest_s <= 600
        if not (5 <= self.trials <= 500 and times_are_in_range):
            raise BciError("Use 5–500 trials a class, a hold of 0.5–30 s, a gap of 3–60 s and rest of 10–600 s.")

    @property
    def duration_s(self) -> float:
        cues_s = sum(holds_s(self.hold_s, self.trials, self.vary_hold)) + self.trials * self.gap_s
        return 2 * self.rest_s + 3 * self.gap_s + len(self.classes) * cues_s

    def steps(self, seed: int | None = None) -> list[Step]:
        rng = np.random.default_rng(seed)
        cues = cue_steps(self.classes, holds_s(self.hold_s, self.trials, self.vary_hold), rng, self.imagined)

        def wait() -> Step:
            return Step("wait", self.gap_s * rng.uniform(0.8, 1.2))

        steps = [wait()]
        for index, cue in enumerate(cues):
            if index in (0, len(cues) // 2):
                steps += [Step("rest", self.rest_s, REST), wait()]
            steps += [cue, wait()]
        return steps


class NamedProtocol(NamedTuple):
    title: str
    protocol: Protocol


PROTOCOLS = {
    "hands": NamedProtocol("Left and right hand", Protocol(("left", "right"))),
    "hands-feet": NamedProtocol("Left hand, right hand and feet", Protocol(("left", "right", "feet"))),
    "switch": NamedProtocol("Either hand, as a switch", Protocol(("move",), trials=20)),
    "finger": NamedProtocol(
        "Finger extension and flexion: brisk, eyes closed",
        Protocol(("extension", "flexion"), trials=30, hold_s=0.5, gap_s=10.0, tone=True),
    ),
}


def holds_s(usual_s: float, trials: int, varied: bool) -> list[float]:
    """One class's. Varied ones run from a quarter of the usual hold to twice that."""
    if not varied:
        return [usual_s] * trials
    return np.clip(usual_s * np.resize(_VARIED, trials), *_VARIED_WITHIN_S).tolist()


def cue_steps(
    classes: Sequence[str], holds_s: Sequence[float], rng: np.random.Generator, imagined: bool = False
) -> list[Step]:
    """Every class gets the same holds, each in an order of its own, so that no length gives a class away."""
    order = _balanced_order(classes, len(holds_s), rng)
    left = {name: rng.permutation(holds_s).tolist() for name in classes}
    return [Step("cue", left[name].pop(), name, imagined) for name in order]


def _balanced_order(classes: Sequence[str], trials: int, rng: np.random.Generator) -> list[str]:
    """Classes are shuffled three of each at a time, so the order stays balanced if it is cut short."""
    order = []
    for done in range(0, trials, 3):
        each = min(3, trials - done)
        order += [classes[index % len(classes)] for index in rng.permutation(each * len(classes))]
    return order


def rest_steps(classes: Sequence[str]) -> list[Step]:
    """The rest from which a model for these classes is started or adapted. Its first marker names them."""
    return [Step("wait", 1.0, REST_FOR + ",".join(classes)), Step("rest", QUICK_REST_S, REST)]


class CueRunner:
    """`show` must put a step on screen before it returns; the marker is stamped straight afterwards.

    After each wait, `interject` may give steps that come before the rest. The last of them must be a wait.
    """

    def __init__(
        self,
        steps: list[Step],
        show: Callable[[Step], None],
        mark: Callable[[Mark], None],
        speed: float = 1.0,
        interject: Callable[[], list[Step]] = list,
    ) -> None:
        self._steps = steps
        self._show = show
        self._mark = mark
        self._speed = speed
        self._interject = interject
        self._index = -1
        self._began = 0.0
        self.paused = self.finished = False

    @property
    def cues_done(self) -> int:
        return sum(step.kind == "cue" for step in self._steps[: max(self._index, 0)])

    def remaining_s(self, now: float) -> float:
        spent = 0.0 if self.paused or self._index < 0 else (now - self._began) * self._speed
        return max(0.0, sum(step.seconds for step in self._steps[max(self._index, 0) :]) - spent)

    def tick(self, now: float) -> None:
        if self.paused or self.finished:
            return
        if self._index < 0:
            self._mark(Mark(START))
        elif (now - self._began) * self._speed < self._steps[self._index].seconds:
            return
        elif self._steps[self._index].kind == "wait":
            self._steps[self._index + 1 : self._index + 1] = self._interject()
        self._index += 1
        if self._index == len(self._steps):
            self.finish(now)
        else:
            self._enter(now)

    def pause(self) -> None:
        self.paused = self._index >= 0 and not self.finished

    def resume(self, now: float) -> None:
        """The interrupted step is marked as bad and repeated, after a gap."""
        if self.paused:
            self._discard(now)
            if self._steps[self._index].kind != "wait":
                self._index -= 1
            self.paused = False
            self._enter(now)

    def finish(self, now: float) -> None:
        if not self.finished:
            is_in_a_cue = 0 <= self._index < len(self._steps) and self._steps[self._index].kind == "cue"
            if self.paused or is_in_a_cue:
                self._discard(now)
            self.finished = True
            self._mark(Mark(END))

    def _discard(self, now: float) -> None:
        ago_s = (now - self._began) * self._speed + DISCARD_MARGIN_S
        self._mark(Mark(PAUSE, ago_s, ago_s, covers_last=bool(self._steps[self._index].label)))

    def _enter(self, now: float) -> None:
        step = self._steps[self._index]
        self._began = now
        self._show(step)
        if step.label:
            self._mark(Mark(step.label, step.seconds))
