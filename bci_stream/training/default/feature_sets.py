"""The default method's two sets of features, rhythms and slow potentials, for every training frame."""

from dataclasses import dataclass

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.features.levels import Levels, RunningLevels
from bci_stream.features.rhythm import Rhythm, layout
from bci_stream.features.slow import Slow
from bci_stream.features.spatial import power
from bci_stream.training.data.frames import Frames, Measurements
from bci_stream.training.default.muscle import muscle_directions
from bci_stream.training.default.plan import Plan
from bci_stream.training.default.settings import EmissionSettings, LevelSettings

_EMPTY_SLOW_BAND = 0.02
"""With less than this share of the rhythms' power, the slow band was filtered away."""


@dataclass(frozen=True, eq=False)
class FeatureSet:
    stage: Rhythm | Slow
    levels: Levels
    for_phases: Array
    """(frames, features), relative to their past exactly as the decoder has them."""
    for_classes: Array
    muscle: Array
    """(directions, features): see `muscle.py`."""

    @staticmethod
    def of(
        frames: Frames, stage: Rhythm | Slow, features: Array, clean: Array, settings: LevelSettings
    ) -> "FeatureSet":
        hop_s = frames.framing.hop_s
        levels = Levels(
            centre=features[clean].mean(axis=0, dtype=float),
            following=stage.size if isinstance(stage, Rhythm) else 0,
            recent_step=hop_s / settings.recent_s,
            lasting_step=hop_s / settings.lasting_s,
            recent_share=settings.recent_share,
            lasting_share=settings.lasting_share,
            settled_frames=settings.settled_frames,
        )
        relative = np.zeros((2, *features.shape), np.float32)
        by_recording: dict[int, RunningLevels] = {}
        for piece, own in zip(frames.dataset.pieces, frames.pieces, strict=True):
            running = by_recording.setdefault(piece.source, RunningLevels(levels))
            running.restart()
            for index in own.start + np.flatnonzero(clean[own]):
                relative[:, index] = running(features[index])
        muscle = np.zeros((0, stage.size))
        if isinstance(stage, Rhythm):
            muscle = muscle_directions(stage, measure_rhythms(frames).sample(clean))
        return FeatureSet(stage, levels, relative[0], relative[1], muscle)

    @property
    def is_rhythm(self) -> bool:
        return isinstance(self.stage, Rhythm)

    @property
    def reference(self) -> Array:
        """(bands, channels, channels): the covariances that the stage whitens."""
        return power(self.stage.whiteners if isinstance(self.stage, Rhythm) else self.stage.whitener[None], -2)

    def groups(self, plan: Plan) -> Array:
        """The chain states that share a mean. Rhythms are steady within a phase; a waveform changes with each state."""
        if self.is_rhythm:
            return plan.phase_of_state
        states = np.arange(len(plan.phase_of_state))
        return states - (states >= plan.holding_on)

    def ridge(self, by_kind: tuple[float, float, float], settings: EmissionSettings) -> Array:
        if not self.is_rhythm:
            return np.full(self.stage.size, settings.slow_ridge)
        broad_power, cross_term, narrow_power = by_kind
        band, row, column = layout(self.stage.inputs).T
        return np.where(band > 0, narrow_power, np.where(row == column, broad_power, cross_term))


def measure_rhythms(frames: Frames) -> Measurements:
    return frames.measure_once("rhythms", Rhythm.unfitted(len(frames.columns), frames.framing.rate).meter)


def measure_slow(frames: Frames) -> Measurements:
    return frames.measure_once("slow", Slow.unfitted(len(frames.columns), frames.framing.rate).meter)


def fit_rhythm(frames: Frames, clean: Array) -> Rhythm:
    return Rhythm.unfitted(len(frames.columns), frames.framing.rate).fit(measure_rhythms(frames).sample(clean))


def fit_slow(frames: Frames, clean: Array) -> Slow:
    return Slow.unfitted(len(frames.columns), frames.framing.rate).fit(measure_slow(frames).sample(clean))


def has_slow_band(frames: Frames) -> bool:
    slow_power = np.median(measure_slow(frames).sample().var(axis=1))
    rhythm_power = np.median(measure_rhythms(frames).sample()[:, 0].diagonal(0, 1, 2))
    return bool(slow_power >= _EMPTY_SLOW_BAND * rhythm_power)


def fit_sets(
    frames: Frames, clean: Array, with_slow: bool, settings: LevelSettings
) -> tuple[list[FeatureSet], list[Array]]:
    """The rhythms' set and perhaps the slow potentials', and their features as the stages give them."""
    rhythm = fit_rhythm(frames, clean)
    values = [measure_rhythms(frames).project(rhythm)]
    sets = [FeatureSet.of(frames, rhythm, values[0], clean, settings)]
    if with_slow:
        slow = fit_slow(frames, clean)
        values.append(measure_slow(frames).project(slow))
        sets.append(FeatureSet.of(frames, slow, values[1], clean, settings))
    return sets, values


def rest_offset(frames: Frames, clean: Array, values: list[Array]) -> Array | None:
    """How far the rest's features lie from the level of all frames. None without rest."""
    resting = frames.idle & clean
    if not resting.any():
        return None
    return np.concatenate(
        [own[resting].mean(axis=0, dtype=float) - own[clean].mean(axis=0, dtype=float) for own in values]
    )
