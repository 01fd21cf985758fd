"""Running a model over a dataset, in each of its modes."""

import functools
from dataclasses import dataclass
from itertools import groupby

from bci_stream.core.arrays import Array
from bci_stream.core.limits import BLOCK_VALUES
from bci_stream.decoding.decisions import decision_stage_for
from bci_stream.decoding.engine import Engine
from bci_stream.decoding.events import Event
from bci_stream.decoding.interfaces import Belief
from bci_stream.decoding.labelling import TrialLabeller
from bci_stream.decoding.matching import Counts, Movement, Windows, match
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.trained import TrainedModel
from bci_stream.recordings.markers import Marker
from bci_stream.training.data.dataset import Dataset, Piece


@dataclass(frozen=True, eq=False)
class Outcome:
    """One piece, decoded. No belief depends on the mode, so each mode's decision stage is run over the same ones."""

    model: TrainedModel
    piece: Piece
    truth: list[Movement]
    beliefs: dict[int, Belief]
    """By the sample of the piece at which their frame ends."""
    rate: float
    """By which those samples count."""

    @property
    def predicted(self) -> list[str]:
        """The class given to each trial, with its time known."""
        return self._labelled[0]

    @property
    def probabilities(self) -> list[Array]:
        """Each class's in each of those trials, by the HMM."""
        return self._labelled[1]

    @functools.cached_property
    def _labelled(self) -> tuple[list[str], list[Array]]:
        markers = [Marker(own.onset_s, "") for own in self.truth]
        labeller = TrialLabeller(self.model, self.model.paces[0], self.rate, markers)
        trials = [trial for sample, belief in self.beliefs.items() for trial in labeller.step(sample, belief)]
        return [str(trial.label) for trial in trials + labeller.finish()], labeller.probabilities

    def events(self, mode: Mode, threshold: float | None = None) -> list[Event]:
        decisions = decision_stage_for(self.model, mode, self.rate)
        if mode.cued:
            for movement in self.truth:
                decisions.cue(movement.onset_s)
        level = threshold or self.model.threshold
        events = [event for sample, belief in self.beliefs.items() for event in decisions.step(sample, belief, level)]
        return events + decisions.interrupt(len(self.piece.samples))

    def counts(self, mode: Mode | None = None, threshold: float | None = None) -> Counts:
        """By default self-paced, at the model's own pace and threshold."""
        mode = mode or Mode()
        windows = Windows.of(self.model.pipeline, mode.pace_for(self.model))
        return match(self.events(mode, threshold), self.truth, windows, self.piece.duration_s)


def run_model(model: TrainedModel, dataset: Dataset) -> list[Outcome]:
    """The pieces of one recording go through one engine, with breaks between them, as they would live."""
    outcomes = []
    step = BLOCK_VALUES // len(dataset.channels)
    for _, pieces in groupby(dataset.pieces, key=lambda piece: piece.source):
        engine = Engine(model, dataset.source, Mode())
        for piece in pieces:
            first = engine.samples
            beliefs = {}
            for start in range(0, len(piece.samples), step):
                for hop in engine.push(piece.samples[start : start + step]):
                    beliefs[hop.state.sample - first] = hop.belief
            engine.interrupt()
            truth = [Movement(own.onset_s, dataset.classes[own.label], own.duration_s) for own in piece.trials]
            outcomes.append(Outcome(model, piece, truth, beliefs, engine.rate))
    return outcomes
