"""From outcomes to a model's `Quality`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from bci_stream.decoding.matching import Counts
from bci_stream.decoding.mode import MODES, Mode
from bci_stream.decoding.quality import ModeFigures, ModeName, Quality
from bci_stream.decoding.trained import TrainedModel
from bci_stream.training.calibration import Detections
from bci_stream.training.validation.choices import (
    HeldOutTrials,
    advice_on_classes,
    attempts_in_words,
    attempts_per_command,
)
from bci_stream.training.validation.outcomes import Outcome
from bci_stream.training.validation.verdict import HeldOutFigures, grade_model, wilson

_PERMUTATIONS = 4999
_SIGNIFICANT = 0.02
_SURE_IN_ONE_ATTEMPT = 0.9


class _Accuracy(NamedTuple):
    share: float
    interval: tuple[float, float]
    chance: float
    p_value: float


def total_counts(outcomes: Sequence[Outcome], mode: Mode | None = None, threshold: float | None = None) -> Detections:
    task = Counts()
    rest = Counts()
    for outcome in outcomes:
        if outcome.piece.idle:
            rest += outcome.counts(mode, threshold)
        else:
            task += outcome.counts(mode, threshold)
    return Detections(task, rest)


def assess(outcomes: Sequence[Outcome], final: TrainedModel | None = None) -> Quality:
    """`final` is the model that will be used, if the outcomes are those of its folds."""
    model = final or outcomes[0].model
    counts = {name: total_counts(outcomes, mode) for name, mode in MODES.items() if mode.cued or name in model.paces}
    modes = {name: mode_figures(name, found) for name, found in counts.items()}
    task, rest = counts[model.paces[0]]
    accuracy = _accuracy(outcomes) if len(model.classes) > 1 else None
    classes_differ = None
    if accuracy:
        classes_differ = accuracy.p_value < _SIGNIFICANT and accuracy.share > accuracy.chance
        classes_differ |= _commands_beat_chance(counts["cued" if model.needs_cues else model.paces[0]].task, accuracy)
    verdict = grade_model(HeldOutFigures(task, rest, modes, classes_differ, model.needs_cues, model.classes))
    headline = modes["cued" if model.needs_cues else model.paces[0]]
    trials = HeldOutTrials.of(outcomes)
    summary = verdict.summary
    if accuracy and (verdict.verdict != "good" or accuracy.share < _SURE_IN_ONE_ATTEMPT):
        summary += f" {attempts_in_words(attempts_per_command(trials, model))}"
    return Quality(
        verdict=verdict.verdict,
        summary=summary,
        advice=(*advice_on_classes(trials, model.classes), *verdict.advice),
        trials=task.trials,
        accuracy=accuracy.share if accuracy else None,
        accuracy_interval=accuracy.interval if accuracy else None,
        chance=accuracy.chance if accuracy else None,
        p_value=accuracy.p_value if accuracy else None,
        hit_rate=task.hit_rate,
        false_per_min=task.false_per_min,
        rest_false_per_min=rest.false_per_min if rest.seconds else None,
        rest_s=rest.seconds,
        delay_s=task.delay_s,
        right_commands=headline.right_commands,
        command_precision=headline.command_precision,
        modes=tuple(modes.values()),
        suited_mode=verdict.suited_mode,
    )


def _commands_beat_chance(task: Counts, accuracy: _Accuracy) -> bool:
    """A decoder that keeps silent when unsure may be right more often than one that must label every trial."""
    if not task.commands:
        return False
    return bool(stats.binomtest(task.right, task.commands, accuracy.chance, "greater").pvalue < _SIGNIFICANT / 2)


def mode_figures(name: ModeName, found: Detections) -> ModeFigures:
    task, rest = found
    return ModeFigures(
        mode=name,
        right_commands=task.right / task.trials,
        command_precision=task.right / task.commands if task.commands else None,
        rest_commands_per_min=60 * rest.commands / rest.seconds if rest.seconds else None,
        command_delay_s=task.command_delay_s,
    )


def _accuracy(outcomes: Sequence[Outcome]) -> _Accuracy:
    truth = np.array([movement.label for outcome in outcomes for movement in outcome.truth])
    predicted = np.array([label for outcome in outcomes for label in outcome.predicted])
    trials = len(truth)
    right = int(np.sum(truth == predicted))
    shuffled = np.random.default_rng(0).permuted(np.tile(np.arange(trials), (_PERMUTATIONS, 1)), axis=1)
    agrees = truth[:, None] == predicted
    right_by_luck = agrees[shuffled, np.arange(trials)].sum(axis=1)
    as_good = np.sum(right_by_luck >= right)
    commonest = np.unique(truth, return_counts=True)[1].max()
    p_value = float((1 + as_good) / (1 + _PERMUTATIONS))
    return _Accuracy(right / trials, wilson(right / trials, trials), float(commonest / trials), p_value)
