"""Learning from practice runs, and keeping the result only if it is no worse."""

from collections.abc import Sequence
from dataclasses import dataclass

from bci_stream.decoding.matching import Counts
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.trained import TrainedModel
from bci_stream.recordings.recording import Recording
from bci_stream.training.adapt import adaptation_dataset, options_of, with_history
from bci_stream.training.data.folds import splits
from bci_stream.training.options import Progress
from bci_stream.training.train import cross_validate
from bci_stream.training.validation.outcomes import Outcome, run_model


@dataclass(frozen=True)
class HeldOutCounts:
    """What a model did on the held-out trials, and on the rest among them."""

    cued: Counts
    self_paced: Counts | None
    """None for a model that needs cues."""

    @staticmethod
    def of(outcomes: Sequence[Outcome], needs_cues: bool) -> "HeldOutCounts":
        def total(mode: Mode) -> Counts:
            return sum((outcome.counts(mode) for outcome in outcomes), Counts())

        return HeldOutCounts(total(Mode(cued=True)), None if needs_cues else total(Mode()))

    @property
    def merit(self) -> int:
        """Right commands less all others, in both modes. A model cannot gain by commanding more often."""
        return sum(counts.right - _others(counts) for counts in (self.cued, self.self_paced) if counts)

    def __str__(self) -> str:
        modes = {"cued": self.cued, "self-paced": self.self_paced}
        return "; ".join(f"{name} {own.right} right, {_others(own)} not" for name, own in modes.items() if own)


def _others(counts: Counts) -> int:
    return counts.commands - counts.right


@dataclass(frozen=True)
class Improvement:
    model: TrainedModel
    before: HeldOutCounts
    after: HeldOutCounts

    @property
    def is_near_chance(self) -> bool:
        """On a run in which the cues were not followed, both models only guess, and the worse one may well win."""
        return self.model.quality is not None and self.model.quality.verdict == "chance"

    @property
    def is_kept(self) -> bool:
        return not self.is_near_chance and self.after.merit >= self.before.merit

    def __str__(self) -> str:
        if self.is_kept:
            verdict = "The new model is kept."
        elif self.is_near_chance:
            verdict = "The new model is near chance on this run, so the old one stays."
        else:
            verdict = "The new model did worse, so the old one stays."
        simulated = " (simulated)" if self.model.simulated else ""
        return (
            f"{verdict} Commands on {self.after.cued.trials} trials that neither had seen{simulated}:\n"
            f"Old: {self.before}.\nNew: {self.after}."
        )


def improve(old: TrainedModel, runs: Sequence[Recording], progress: Progress | None = None) -> Improvement:
    """Each fold is decoded by the old model, and by a new one that has learned from the other folds only."""
    dataset = adaptation_dataset(old, runs, (), None)
    new, held_out = cross_validate(dataset, options_of(old), progress, old.statistics)
    by_the_old = [outcome for fold in splits(dataset) for outcome in run_model(old, fold.test)]
    before, after = (HeldOutCounts.of(outcomes, old.needs_cues) for outcomes in (by_the_old, held_out))
    return Improvement(with_history(new, old), before, after)
