"""One person's frames under one plan, from which discriminants are fitted: on all frames, or without an inner fold."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bci_stream.core.arrays import Array
from bci_stream.decoding.memory import ClassStatistics, Lesson, PhaseStatistics
from bci_stream.training.data.frames import Frames
from bci_stream.training.default.emissions.discriminants import (
    ClassDiscriminant,
    PhaseDiscriminant,
    class_discriminant,
    phase_discriminant,
)
from bci_stream.training.default.features.feature_sets import FeatureSet
from bci_stream.training.default.prior.population import Population
from bci_stream.training.default.states.timing import Plan
from bci_stream.training.default.statistics.regression import Regression
from bci_stream.training.method_settings import MethodSettings


class Choice(NamedTuple):
    """What the phases, or the classes, are told by."""

    mix: tuple[float, ...]
    """Each feature set's weight."""
    with_prior: bool

    @property
    def uses_companion(self) -> bool:
        return any(self.mix[1:])


@dataclass(frozen=True, eq=False)
class Fold:
    train: Array
    tested: Array


class Workbench:
    def __init__(
        self,
        frames: Frames,
        clean: Array,
        sets: list[FeatureSet],
        plan: Plan,
        population: Population | None,
        settings: MethodSettings,
        lessons: Sequence[Lesson] = (),
    ) -> None:
        """`lessons` are from earlier days: none, or one in the features of each set."""
        self._lessons = dict(zip(sets, lessons, strict=False))
        self.frames = frames
        self.clean = clean
        self.sets = sets
        self.plan = plan
        self.population = population
        self.settings = settings
        self.labels = plan.label(frames)
        self._regressions = {own: Regression(frames, own, plan, self.labels, clean) for own in sets}
        self.everything = Fold(clean, clean)
        self.folds = [Fold(train & clean, tested & clean) for train, tested, _ in frames.inner_folds()]
        self._phase_statistics: dict[tuple[FeatureSet, Fold], PhaseStatistics] = {}
        self._class_statistics: dict[tuple[FeatureSet, Fold], ClassStatistics] = {}

    def replanned(self, plan: Plan) -> "Workbench":
        if plan == self.plan:
            return self
        return Workbench(self.frames, self.clean, self.sets, plan, self.population, self.settings)

    def choices(self) -> list[Choice]:
        """The default comes first."""
        has_prior = self.population is not None
        rhythms_alone = (1.0, 0.0)[: len(self.sets)]
        choices = [Choice(rhythms_alone, has_prior)]
        if has_prior:
            choices.append(Choice(rhythms_alone, False))
        if len(self.sets) > 1:
            choices += [Choice(mix, has_prior) for mix in self.settings.choices.companion_mixes]
        return choices

    def doubt(self, choice: Choice) -> float:
        """By how many margins a choice must beat the default."""
        drops_prior = self.population is not None and not choice.with_prior
        return self.settings.choices.without_prior if drops_prior else 1.0

    def knows_classes(self, choice: Choice) -> bool:
        """Whether, with this choice, a prior helps to tell the classes apart."""
        return choice.with_prior and self.population is not None and self.population.contrasts is not None

    def phases(self, features: FeatureSet, choice: Choice, fold: Fold) -> PhaseDiscriminant:
        own = self.phase_statistics(features, fold)
        return phase_discriminant(features, self.plan, own, self._population(features, choice), self.settings)

    def classes(self, features: FeatureSet, choice: Choice, fold: Fold) -> ClassDiscriminant:
        own = self.class_statistics(features, fold)
        phases = self.phase_statistics(features, fold)
        return class_discriminant(features, self.plan, own, phases, self._population(features, choice), self.settings)

    def phase_statistics(self, features: FeatureSet, fold: Fold) -> PhaseStatistics:
        if (features, fold) not in self._phase_statistics:
            own = self._regressions[features].phases(fold.train, self.settings.emissions.idle_weight)
            if lesson := self._lessons.get(features):
                own = own.joined(lesson.phases, self._weight(lesson))
            self._phase_statistics[features, fold] = own
        return self._phase_statistics[features, fold]

    def class_statistics(self, features: FeatureSet, fold: Fold) -> ClassStatistics:
        if (features, fold) not in self._class_statistics:
            own = self._regressions[features].classes(fold.train)
            if lesson := self._lessons.get(features):
                own = own.joined(lesson.classes, self._weight(lesson))
            self._class_statistics[features, fold] = own
        return self._class_statistics[features, fold]

    def _weight(self, lesson: Lesson) -> float:
        return min(1.0, self.settings.adapting.most_remembered_trials / lesson.phases.trials)

    def _population(self, features: FeatureSet, choice: Choice) -> Population | None:
        return self.population if choice.with_prior and features.is_rhythm else None
