"""What the figures mean for this person: a verdict on the commands, the mode that suits, and what to try."""

from dataclasses import dataclass
from typing import NamedTuple

from scipy import stats

from bci_stream.decoding.matching import HIT_WINDOW_S, Counts
from bci_stream.decoding.quality import ModeFigures, ModeName, Verdict, percent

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
class Findings:
    task: Counts
    """Self-paced, at the default pace."""
    rest: Counts
    modes: dict[ModeName, ModeFigures]
    classes_differ: bool | None
    """None for a single class."""
    needs_cues: bool

    @property
    def detects(self) -> bool:
        """Whether detections land on movements more often than they would at random."""
        detections = self.task.hits + self.task.false
        by_luck = min(0.99, HIT_WINDOW_S * self.task.trials / self.task.seconds)
        return detections > 0 and bool(stats.binomtest(self.task.hits, detections, by_luck, "greater").pvalue < 0.05)


class Judgement(NamedTuple):
    verdict: Verdict
    summary: str
    advice: tuple[str, ...]
    suited_mode: ModeName | None


def judge(found: Findings) -> Judgement:
    advice = _advice(found)
    if found.classes_differ is False:
        summary = "Near chance: the classes cannot be told apart reliably, so commands would be guesses."
        if found.detects and not found.needs_cues:
            summary += " Movement itself is detected."
        return Judgement("chance", summary, advice, None)
    if found.classes_differ is None and (found.needs_cues or not found.detects):
        summary = "Near chance: movements are not detected reliably, so commands would be guesses."
        return Judgement("chance", summary, advice, None)
    suited = found.modes[_suited_mode(found)]
    figures = (
        f"{percent(suited.right_commands)} of movements gave the right command, "
        f"and {percent(suited.command_precision or 0)} of commands were right."
    )
    use = f"Use {_MODE_WORDS[suited.mode]}: {figures}"
    if _works(suited):
        return Judgement("good", f"Good: expect working commands. {use}", advice, suited.mode)
    return Judgement("fair", f"Fair: expect missed and wrong commands. {use}", advice, suited.mode)


def _suited_mode(found: Findings) -> ModeName:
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


def _advice(found: Findings) -> tuple[str, ...]:
    advice = []
    if found.classes_differ is False:
        advice.append(
            "Try movements that lie further apart in the brain, such as one hand against the other or the feet."
        )
        advice.append("Record more trials, and execute the movements rather than imagine them.")
    if found.needs_cues:
        advice.append(
            "These are epochs without rest, so the model is for cued use: give run and decode --cued. "
            "For self-paced commands, train on whole recordings."
        )
        return tuple(advice)
    if not found.detects or found.task.hit_rate < _FEW_HITS:
        advice.append("Check the electrodes around C3, Cz and C4, and have the person relax fully between movements.")
    if found.detects and found.task.hit_rate < _FEW_HITS and found.task.false_per_min < 2:
        advice.append("For more hits, allow more false alarms with --false-per-min, or lower the threshold.")
    if not found.rest.seconds:
        advice.append("Record a minute of rest (--rest), so that the threshold is also set against idle time.")
    return tuple(advice)
