"""Inner cross-validation: one person's frames, and the discriminants fitted on all of them or without a fold."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bci_stream.core.arrays import Array
from bci_stream.decoding.statistics import ClassStatistics, PhaseStatistics, SufficientStatistics
from bci_stream.training.data.training_frames import Frames
from bci_stream.training.default.emissions.discriminants import (
    ClassDiscriminant,
    PhaseDiscriminant,
    class_discriminant,
    phase_discriminant,
)
from bci_stream.training.default.features.feature_sets import FeatureSet
from bci_stream.training.default.prior.population import Population
from bci_stream.training.default.states.timing import PhaseTiming
from bci_stream.training.default.statistics.regression import Regression
from bci_stream.training.method_settings import MethodSettings


class Candidate(NamedTuple):
    """One way to fit the detector or the classifier, which inner validation compares with the others."""

    mix: tuple[float, ...]
    """Each feature set's weight."""
    with_prior: bool

    @property
    def uses_auxiliary(self) -> bool:
        return any(self.mix[1:])


@dataclass(frozen=True, eq=False)
class Fold:
    train: Array
    tested: Array


class InnerValidation:
    def __init__(
        self,
        frames: Frames,
        clean: Array,
        sets: list[FeatureSet],
        timing: PhaseTiming,
        population: Population | None,
        settings: MethodSettings,
        per_stage: Sequence[SufficientStatistics] = (),
    ) -> None:
        """`per_stage` are from earlier days: none, or one in the features of each set."""
        self._stored = dict(zip(sets, per_stage, strict=False))
        self.frames = frames
        self.clean = clean
        self.sets = sets
        self.timing = timing
        self.population = population
        self.settings = settings
        self.labels = timing.label(frames)
        self._regressions = {own: Regression(frames, own, timing, self.labels, clean) for own in sets}
        self.everything = Fold(clean, clean)
        self.folds = [Fold(train & clean, tested & clean) for train, tested, _ in frames.inner_folds()]
        self._phase_statistics: dict[tuple[FeatureSet, Fold], PhaseStatistics] = {}
        self._class_statistics: dict[tuple[FeatureSet, Fold], ClassStatistics] = {}
        self._phases: dict[tuple[FeatureSet, Population | None, Fold], PhaseDiscriminant] = {}
        self._classes: dict[tuple[FeatureSet, Population | None, Fold], ClassDiscriminant] = {}

    def retimed(self, timing: PhaseTiming) -> "InnerValidation":
        if timing == self.timing:
            return self
        return InnerValidation(self.frames, self.clean, self.sets, timing, self.population, self.settings)

    def candidates(self) -> list[Candidate]:
        """The default comes first."""
        has_prior = self.population is not None
        rhythms_alone = (1.0, 0.0)[: len(self.sets)]
        candidates = [Candidate(rhythms_alone, has_prior)]
        if has_prior:
            candidates.append(Candidate(rhythms_alone, False))
        if len(self.sets) > 1:
            candidates += [Candidate(mix, has_prior) for mix in self.settings.selection.auxiliary_mixes]
        return candidates

    def margins_needed(self, candidate: Candidate) -> float:
        """By how many margins a candidate must beat the default."""
        drops_prior = self.population is not None and not candidate.with_prior
        return self.settings.selection.without_prior if drops_prior else 1.0

    def knows_classes(self, candidate: Candidate) -> bool:
        """Whether, with this candidate, a prior helps to tell the classes apart."""
        return candidate.with_prior and self.population is not None and self.population.contrasts is not None

    def phases(self, features: FeatureSet, candidate: Candidate, fold: Fold) -> PhaseDiscriminant:
        population = self._population(features, candidate)
        if (key := (features, population, fold)) not in self._phases:
            own = self.phase_statistics(features, fold)
            self._phases[key] = phase_discriminant(features, self.timing, own, population, self.settings)
        return self._phases[key]

    def classes(self, features: FeatureSet, candidate: Candidate, fold: Fold) -> ClassDiscriminant:
        population = self._population(features, candidate)
        if (key := (features, population, fold)) not in self._classes:
            own = self.class_statistics(features, fold)
            phases = self.phase_statistics(features, fold)
            self._classes[key] = class_discriminant(features, self.timing, own, phases, population, self.settings)
        return self._classes[key]

    def phase_statistics(self, features: FeatureSet, fold: Fold) -> PhaseStatistics:
        if (features, fold) not in self._phase_statistics:
            own = self._regressions[features].phases(fold.train, self.settings.emissions.idle_weight)
            if stored := self._stored.get(features):
                own = own.joined(stored.phases, self._weight(stored))
            self._phase_statistics[features, fold] = own
        return self._phase_statistics[features, fold]

    def class_statistics(self, features: FeatureSet, fold: Fold) -> ClassStatistics:
        if (features, fold) not in self._class_statistics:
            own = self._regressions[features].classes(fold.train)
            if stored := self._stored.get(features):
                own = own.joined(stored.classes, self._weight(stored))
            self._class_statistics[features, fold] = own
        return self._class_statistics[features, fold]

    def _weight(self, stored: SufficientStatistics) -> float:
        return min(1.0, self.settings.adapting.most_earlier_trials / stored.phases.trials)

    def _population(self, features: FeatureSet, candidate: Candidate) -> Population | None:
        return self.population if candidate.with_prior and features.is_rhythm else None
