"""What held-out trials say about two choices that the user has: fewer classes, and more attempts."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.decoding.decisions import accumulator_for
from bci_stream.decoding.mode import REPEAT_CONFIDENCE, Mode
from bci_stream.decoding.quality import percent
from bci_stream.decoding.trained import TrainedModel
from bci_stream.training.validation.outcomes import Outcome

MOST_ATTEMPTS = 12
"""A command that takes more is of no use."""
_LEAST_PRECISION = 0.8
_CLEARLY_MORE_BITS = 1.1
"""The class to drop is the best of several, picked after the fact, so it must gain this much."""


class HeldOutTrials(NamedTuple):
    labels: Array
    probabilities: Array
    """(trials, classes), by the HMM."""

    @staticmethod
    def of(outcomes: Sequence[Outcome]) -> "HeldOutTrials":
        labels = [outcome.model.classes.index(own.label) for outcome in outcomes for own in outcome.truth]
        probabilities = [own for outcome in outcomes for own in outcome.probabilities]
        return HeldOutTrials(np.array(labels), np.array(probabilities))

    def accuracy(self, classes: list[int]) -> float:
        """If there were only these."""
        kept = np.isin(self.labels, classes)
        return float(
            np.mean(np.take(classes, self.probabilities[kept][:, classes].argmax(axis=1)) == self.labels[kept])
        )


def bits_per_choice(classes: int, accuracy: float) -> float:
    """Wolpaw's: log₂ N + P log₂ P + (1 − P) log₂((1 − P) / (N − 1))."""
    if accuracy <= 1 / classes:
        return 0.0
    wrong = (1 - accuracy) * math.log2((1 - accuracy) / (classes - 1)) if accuracy < 1 else 0.0
    return math.log2(classes) + accuracy * math.log2(accuracy) + wrong


def advice_on_classes(trials: HeldOutTrials, names: Sequence[str]) -> list[str]:
    """For three or more: which two are confused most, and whether the person would convey more without one."""
    present = np.unique(trials.labels).tolist()
    if len(present) < 3:
        return []
    confusion = np.zeros((len(names), len(names)), int)
    np.add.at(confusion, (trials.labels, trials.probabilities.argmax(axis=1)), 1)
    one, other = max(combinations(present, 2), key=lambda pair: confusion[pair] + confusion[pair[::-1]])
    exchanged = confusion[one, other] + confusion[other, one]
    if not exchanged:
        return []
    advice = [
        f"Confused most often: {names[one]} and {names[other]}, in {exchanged} of their "
        f"{confusion[[one, other]].sum()} trials."
    ]
    with_all = trials.accuracy(present)
    without = {dropped: trials.accuracy([own for own in present if own != dropped]) for dropped in present}
    dropped = max(without, key=without.__getitem__)
    needed_bits = _CLEARLY_MORE_BITS * bits_per_choice(len(present), with_all)
    if bits_per_choice(len(present) - 1, without[dropped]) > needed_bits:
        advice.append(
            f"Leave {names[dropped]} out of --classes, and this person would convey more: accuracy would be about "
            f"{percent(without[dropped])} in place of {percent(with_all)}."
        )
    return advice


def attempts_per_command(trials: HeldOutTrials, model: TrainedModel) -> float | None:
    """Each class's trials in a row, as if one wish were repeated. None if that gives too few right commands."""
    commands = right = 0
    for label in np.unique(trials.labels):
        accumulator = accumulator_for(model, Mode(repeat=True))
        for probabilities in trials.probabilities[trials.labels == label]:
            if command := accumulator.command(probabilities, 0.0):
                commands += 1
                right += command[0] == label
                accumulator.clear()
            else:
                accumulator.carry(probabilities, 0.0)
    if len(trials.labels) > MOST_ATTEMPTS * commands or right < _LEAST_PRECISION * commands:
        return None
    return len(trials.labels) / commands


def attempts_in_words(attempts: float | None) -> str:
    if attempts is None:
        return "Asking again (--repeat) will not give sure commands with this model."
    return (
        f"With --cued --repeat, a command that is {percent(REPEAT_CONFIDENCE)} sure takes about "
        f"{max(round(attempts), 1)} attempt{'s' * (round(attempts) > 1)}."
    )
