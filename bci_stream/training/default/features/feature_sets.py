"""The default method's sets of features, the rhythms and perhaps an auxiliary stream, for every training frame."""

from dataclasses import dataclass, replace

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.features.detrending import Detrending, RunningMeans
from bci_stream.features.rhythm import Rhythm, layout
from bci_stream.features.slow import Slow
from bci_stream.features.spatial import power
from bci_stream.features.stage import Stage
from bci_stream.training.data.training_frames import Frames
from bci_stream.training.default.features.auxiliary import AuxiliaryStream
from bci_stream.training.default.features.muscle import muscle_directions
from bci_stream.training.default.features.rhythms import fit_rhythm, measure_rhythms
from bci_stream.training.default.states.timing import PhaseTiming
from bci_stream.training.method_settings import DetrendingSettings, EmissionSettings


@dataclass(frozen=True, eq=False)
class FeatureSet:
    stage: Stage
    detrending: Detrending
    for_phases: Array
    """(frames, features), relative to their past exactly as the decoder has them."""
    for_classes: Array
    muscle: Array
    """(directions, features): see `muscle.py`."""

    @staticmethod
    def of(frames: Frames, stage: Stage, features: Array, clean: Array, settings: DetrendingSettings) -> "FeatureSet":
        hop_s = frames.framing.hop_s
        detrending = Detrending(
            centre=features[clean].mean(axis=0, dtype=float),
            tracked=stage.size if isinstance(stage, Rhythm) else 0,
            short_term_step=hop_s / settings.short_term_s,
            long_term_step=hop_s / settings.long_term_s,
            short_term_share=settings.short_term_share,
            long_term_share=settings.long_term_share,
            settled_frames=settings.settled_frames,
        )
        relative = _relative(frames, clean, features, detrending)
        muscle = np.zeros((0, stage.size))
        if isinstance(stage, Rhythm):
            muscle = muscle_directions(stage, measure_rhythms(frames).sample(clean))
        return FeatureSet(stage, detrending, relative[0], relative[1], muscle)

    @property
    def is_rhythm(self) -> bool:
        return isinstance(self.stage, Rhythm)

    @property
    def reference(self) -> Array:
        """(bands, channels, channels): the covariances that the stage whitens."""
        if isinstance(self.stage, Rhythm):
            return power(self.stage.whiteners, -2)
        assert isinstance(self.stage, Slow), "only what is stored needs one"
        return power(self.stage.whitener[None], -2)

    @property
    def steady_share(self) -> float:
        """How much of a lasting change is left in `for_phases`."""
        return (
            1 - self.detrending.short_term_share - self.detrending.long_term_share if self.detrending.tracked else 1.0
        )

    def like_features(self, frames: Frames, clean: Array, columns: Array) -> Array:
        """(2, frames, columns): what the running means leave of these, for the phases and for the classes."""
        count = columns.shape[1]
        if not self.detrending.tracked:
            return np.broadcast_to(columns, (2, *columns.shape))
        return _relative(frames, clean, columns, replace(self.detrending, centre=np.zeros(count), tracked=count))

    def groups(self, timing: PhaseTiming) -> Array:
        """The chain states that share a mean. Rhythms are steady within a phase; a waveform changes with each state."""
        if self.is_rhythm:
            return timing.phase_of_state
        states = np.arange(len(timing.phase_of_state))
        return states - (
            states >= timing.last_hold_state
        )  # no usual trial visits that state, so it shares the one before

    def ridge(self, by_kind: tuple[float, float, float], settings: EmissionSettings) -> Array:
        if not self.is_rhythm:
            return np.full(self.stage.size, settings.auxiliary_ridge)
        broad_power, cross_term, narrow_power = by_kind
        band, row, column = layout(self.stage.inputs).T
        return np.where(band > 0, narrow_power, np.where(row == column, broad_power, cross_term))


def _relative(frames: Frames, clean: Array, features: Array, detrending: Detrending) -> Array:
    """(2, frames, features): for the phases, and for the classes."""
    relative = np.zeros((2, *features.shape), np.float32)
    by_recording: dict[int, RunningMeans] = {}
    for piece, own in zip(frames.dataset.pieces, frames.pieces, strict=True):
        running = by_recording.setdefault(piece.source, RunningMeans(detrending))
        running.restart()
        for index in own.start + np.flatnonzero(clean[own]):
            relative[:, index] = running(features[index])
    return relative


def fit_sets(
    frames: Frames, clean: Array, auxiliary: AuxiliaryStream | None, settings: DetrendingSettings
) -> tuple[list[FeatureSet], list[Array]]:
    """The rhythms' set and perhaps an auxiliary stream's, and their features as the stages give them."""
    rhythm = fit_rhythm(frames, clean)
    values = [measure_rhythms(frames).project(rhythm)]
    sets = [FeatureSet.of(frames, rhythm, values[0], clean, settings)]
    if auxiliary:
        measured = auxiliary.measure(frames)
        stage = auxiliary.unfitted(len(frames.columns), frames.framing.rate).fit(measured.sample(clean))
        values.append(measured.project(stage))
        sets.append(FeatureSet.of(frames, stage, values[1], clean, settings))
    return sets, values


def joined_detrending(sets: list[FeatureSet]) -> Detrending:
    """For the sets' features side by side."""
    return replace(sets[0].detrending, centre=np.concatenate([own.detrending.centre for own in sets]))


def rest_offset(frames: Frames, clean: Array, values: list[Array]) -> Array | None:
    """How far the rest's features lie from the level of all frames. None without rest."""
    resting = frames.idle & clean
    if not resting.any():
        return None
    offsets = [own[resting].mean(axis=0, dtype=float) - own[clean].mean(axis=0, dtype=float) for own in values]
    return np.concatenate(offsets)
