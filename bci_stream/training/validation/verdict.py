"""What the figures mean for this person: a verdict on the commands, the mode that suits, and what to try."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from scipy import stats

from bci_stream.core.class_names import meaning
from bci_stream.decoding.matching import HIT_WINDOW_S, Counts
from bci_stream.decoding.quality import ModeFigures, ModeName, Verdict, percent, percent_range


class Grade(NamedTuple):
    name: str
    least_right: float
    least_precision: float
    most_at_rest_per_min: float
    verdict: Verdict
    outlook: str


GRADES = (
    Grade("very good", 0.85, 0.9, 1.0, "good", "expect few missed or wrong commands"),
    Grade("good", 0.7, 0.8, 2.0, "good", "expect working commands, and some missed ones"),
    Grade("fair", 0.5, 0.7, 4.0, "fair", "expect missed and wrong commands"),
    Grade("poor", 0.0, 0.0, float("inf"), "fair", "expect many missed or wrong commands"),
)
_WORKING_RIGHT = 0.6
_WORKING_PRECISION = 0.75
_WORKING_AT_REST_PER_MIN = 2.0
_AS_GOOD = 0.05
"""The fast pace suits if it loses no more than this against the sure one."""
_CLEARLY_BETTER = 0.15
"""Cues take away the person's own timing, so they must gain this much."""
_FEW_HITS = 0.6
_MODE_WORDS = {"sure": "the sure pace", "fast": "the fast pace (--pace fast)", "cued": "cued mode (--cued)"}


@dataclass(frozen=True)
class HeldOutFigures:
    task: Counts
    """Self-paced, at the default pace."""
    rest: Counts
    modes: dict[ModeName, ModeFigures]
    classes_differ: bool | None
    """None for a single class."""
    needs_cues: bool
    classes: Sequence[str] = ()

    @property
    def detects(self) -> bool:
        """Whether detections land on movements more often than they would at random."""
        detections = self.task.hits + self.task.false
        by_luck = min(0.99, HIT_WINDOW_S * self.task.trials / self.task.seconds)
        return detections > 0 and bool(stats.binomtest(self.task.hits, detections, by_luck, "greater").pvalue < 0.05)


class GradedVerdict(NamedTuple):
    verdict: Verdict
    summary: str
    advice: tuple[str, ...]
    suited_mode: ModeName | None


def wilson(share: float, total: int) -> tuple[float, float]:
    """The 95 % interval."""
    interval = stats.binomtest(round(share * total), total).proportion_ci(method="wilson")
    return float(interval.low), float(interval.high)


def grade_model(found: HeldOutFigures) -> GradedVerdict:
    advice = _advice(found)
    trials = found.task.trials
    if found.classes_differ is False:
        summary = f"Near chance: these {trials} trials do not show that the classes can be distinguished."
        if found.detects and not found.needs_cues:
            summary += " Movement itself is detected."
        return GradedVerdict("chance", summary, advice, None)
    if found.classes_differ is None and (found.needs_cues or not found.detects):
        summary = f"Near chance: these {trials} trials do not show that movements are detected."
        return GradedVerdict("chance", summary, advice, None)
    suited = found.modes[_suited_mode(found)]
    grade, summary = _graded(suited, trials)
    return GradedVerdict(grade.verdict, summary, advice, suited.mode)


def _graded(figures: ModeFigures, trials: int) -> tuple[Grade, str]:
    """The grade of the figures, and in words also those at both ends of their intervals."""
    right = figures.right_commands
    precision = figures.command_precision or 0.0
    right_range = wilson(right, trials)
    precision_range = wilson(precision, round(right * trials / precision)) if precision else (0.0, 1.0)
    at_rest = figures.rest_commands_per_min or 0.0
    grade = _grade(right, precision, at_rest)
    worst, best = (_grade(*ends, at_rest) for ends in zip(right_range, precision_range, strict=True))
    uncertainty = "" if worst is best else f" On {trials} trials, the true grade could be {worst.name} to {best.name}."
    return grade, (
        f"{grade.name.capitalize()}: {grade.outlook}.{uncertainty} Use {_MODE_WORDS[figures.mode]}: "
        f"{percent(right)} of movements gave the right command (95 % interval {percent_range(right_range)}), "
        f"and {percent(precision)} of commands were right ({percent_range(precision_range)})."
    )


def _grade(right: float, precision: float, at_rest_per_min: float) -> Grade:
    return next(
        grade
        for grade in GRADES
        if right >= grade.least_right
        and precision >= grade.least_precision
        and at_rest_per_min <= grade.most_at_rest_per_min
    )


def _suited_mode(found: HeldOutFigures) -> ModeName:
    fast = found.modes["fast"]
    cued = found.modes["cued"]
    sure = found.modes.get("sure", fast)
    if found.needs_cues or not found.detects:
        return "cued"
    only_sure_works = _works(sure) and not _works(fast)
    fast_will_do = _merit(fast) >= _merit(sure) - _AS_GOOD and not only_sure_works
    self_paced = fast if fast_will_do else sure
    if found.classes_differ is None or _works(self_paced):  # a cue would all but give a single class's command away
        return self_paced.mode
    return "cued" if _works(cued) or _merit(cued) > _merit(self_paced) + _CLEARLY_BETTER else self_paced.mode


def _merit(figures: ModeFigures) -> float:
    return (figures.right_commands + (figures.command_precision or 0)) / 2


def _works(figures: ModeFigures) -> bool:
    return (
        figures.right_commands >= _WORKING_RIGHT
        and (figures.command_precision or 0) >= _WORKING_PRECISION
        and (figures.rest_commands_per_min or 0) <= _WORKING_AT_REST_PER_MIN
    )


def _advice(found: HeldOutFigures) -> tuple[str, ...]:
    advice: list[str] = []
    if found.classes_differ is False:
        advice += _further_apart(found.classes)
        advice.append("Record more trials: a few dozen can miss a weak difference. Executed movements show best.")
    if found.needs_cues:
        advice.append(
            "These are epochs without rest, so the model is for cued use: give run and decode --cued. "
            "For self-paced commands, train on whole recordings."
        )
        return tuple(advice)
    if not found.detects or found.task.hit_rate < _FEW_HITS:
        advice.append("Check the electrodes around C3, Cz and C4, and have the person relax fully between movements.")
    if found.detects and found.task.hit_rate < _FEW_HITS and found.task.false_per_min < 2:
        advice.append(
            "To detect more movements, allow more false detections with --false-per-min, or lower the threshold."
        )
    if not found.rest.seconds:
        advice.append("Record a minute of rest (--rest), so that the threshold is also set against idle time.")
    return tuple(advice)


def _further_apart(classes: Sequence[str]) -> list[str]:
    """Movements to try, other than those that have just been tried."""
    tried = set(map(meaning, classes))
    if "feet" in tried:
        return []
    if {"left", "right"} <= tried:
        return ["Try a hand against the feet, which suits some people better."]
    return ["Try movements that lie further apart in the brain, such as one hand against the other or the feet."]
