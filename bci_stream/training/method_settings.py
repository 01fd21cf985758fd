"""The default method's settings. docs/method.md has the equations, and `tools/ablate.py` what each part gives.

The classifier's regularization is `EmissionSettings.class_ridge`. Probabilities are for each hop of 183 ms. Times from
a marker are to the end of a frame's window. Constants that stored models rely on, such as the bands, are in their own
modules.
"""

from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class PhaseSettings:
    """Where the phases lie."""

    align: bool = True
    """Learn the timing from the EEG where the markers give no length. Otherwise the first guess stands."""
    onset_lead_s: float = 0.2
    """The chain begins this long before the desynchronization is plain."""
    release_lag_s: float = 0.1
    after_s: tuple[float, ...] = (1.0, 1.1, 1.3, 1.0)
    """The length of each phase after the movement's end. A chain keeps those that there is time and reason for."""
    epoch_holds_s: tuple[float, ...] = (4.0, 1.2)
    """Epochs without rest cannot be aligned. If their markers give no length, inner validation picks one."""
    frames_per_state: float = 1.55
    """Several states in a row make a phase's length regular, not geometric."""
    most_states: int = 10
    """In one phase."""


@dataclass(frozen=True)
class DurationSettings:
    """See `decoding.chains.durations.Durations`."""

    shortest_s: float = 0.7
    longest_s: float = 16.0
    """Beyond this, a hold ends at a constant rate."""
    growth: float = 0.1
    """A long hold's states last this share of the time that it has lasted."""
    spread: float = 0.08
    untrained_share: float = 0.12
    """Of the distribution at the start: calibration dictates a length, and use does not."""
    broad_share: float = 0.04
    trained_weight: float = 0.8
    retention: float = 0.85
    kept_trials: int = 40


@dataclass(frozen=True)
class TransitionSettings:
    begin: float = 0.05
    """That a movement begins, at rest between movements."""
    begin_in_rebound: float = 0.07
    """In its last phase."""
    begin_idle: float = 0.03
    begin_eyes_closed: float = 0.0003
    to_idle: float = 0.02
    from_idle: float = 0.025
    eyes: float = 0.006
    """That the eyes close, or open."""


@dataclass(frozen=True)
class DetrendingSettings:
    """See `features.detrending.Detrending`."""

    short_term_s: float = 3.0
    long_term_s: float = 20.0
    short_term_share: float = 0.65
    long_term_share: float = 0.15
    settled_frames: float = 12.0


@dataclass(frozen=True)
class EmissionSettings:
    phase_scale: float = 0.21
    """τ for the phases: tempers their scores, because frames overlap and are not independent."""
    slow_phase_scale: float = 0.4
    """A waveform changes more from frame to frame than a rhythm's power does."""
    class_scale: float = 0.24
    """τ for the classes."""
    scale_spread: float = 0.5
    """Without a prior, that scale is fitted to the person. This is how much its logarithm differs between people."""
    at_chance_with_prior: float = 0.05
    """The share of people for whom a classifier only guesses, although a prior knows its classes."""
    phase_ridge: tuple[float, float, float] = (0.5, 1.0, 1.0)
    """λ, the detector's regularization: for the broad band's powers, its cross terms, and the narrow bands' powers."""
    class_ridge: tuple[float, float, float] = (0.35, 0.7, 1.1)
    """λ, the classifier's regularization, for the same three. Each is a multiple of the features' mean variance."""
    auxiliary_ridge: float = 0.3
    idle_weight: float = 2.0
    """Idle frames count double: live use is mostly rest, and calibration mostly is not."""
    idle_kept_share: float = 0.45
    """The factor on idle rest's offset. Part of that offset is only the time at which it was recorded."""
    idle_inflation: float = 0.3
    """For the same reason, that direction gets this much extra variance."""
    muscle_inflation: float = 2.0
    """The extra variance in each direction in which muscle noise moves the features."""
    class_muscle_inflation: float = 1.0
    more_alpha: tuple[float, ...] = (0.2, 0.65, 0.2, 0.0)
    """How closing the eyes is taken to raise each band's log power, where no prior says."""
    eyes_closed_share: float = 0.28
    """People differ in what closing the eyes does, so only this share of the usual change is expected."""
    usual_shrinkage: float = 0.6
    """γ without a prior: the share of a fitted class contrast that usually shows again in unseen trials."""
    shrinkage_spread: float = 0.3
    """How much that share differs between people."""
    shrinkage_spread_by_phase: float = 0.2
    """How much it differs between one person's phases."""
    phase_kept_share: float = 0.75
    """The share of the rhythms' fitted differences between the phases that is expected to show again."""
    class_idle_inflation: float = 4.0
    """The classes' extra variance in the direction in which idle rest differs from the task."""
    long_hold_weight: float = 0.5
    """The factor on the class score beyond the hold's usual length, where drift would add up."""
    onset_offset: float = 0.04
    """Added to the log scores of these phases. Many movements are fainter than the mean, and would pass for rest."""
    hold_offset: float = 0.025
    rebound_offset: float = 0.11


@dataclass(frozen=True)
class PriorSettings:
    """The prior's weights n₀, in trials: a person's own estimate from n trials gets the share n / (n + n₀)."""

    phases: float = 11.0
    phase_covariance: float = 20.0
    contrasts: float = 70.0
    varying_contrasts: float = 16.0
    """Along the directions in which people's contrasts differ most, a person's own data count for more."""
    unknown_contrasts: float = 30.0
    """For a class that the prior does not know, and takes for its usual movement."""
    class_covariance: float = 45.0
    directions: int = 10
    """How many such directions a new prior keeps."""
    mirror_share: float = 0.3
    """With left and right, how far a person's own contrasts and covariances move towards their mirror image."""
    neighbour_share: float = 0.2
    """What is peculiar to a person is noisy, so each phase borrows this much from the phases beside it."""
    other_kind_share: float = 0.3
    """In a new prior for executed movements, the share of each person's imagined ones; and the other way round."""
    drift_share: float = 0.7
    """Among more than two known classes, the share of a person's own steady contrast that is put down to drift.

    Hands and feet are often recorded in different runs. A contrast that is the same in every phase may be the runs'.
    """
    swapped_alpha: float = 0.015
    """The share of people at chance whose left and right are taken to be swapped."""


@dataclass(frozen=True)
class DecisionSettings:
    """See `DecisionParameters` and `SemiMarkov` in `decoding/chains/parameters.py`.

    A confidence is for two classes. A margin is a share of the way from chance to certainty.
    """

    late_threshold: float = 0.65
    refractory_s: float = 1.8
    early_confidence: float = 0.92
    holding_confidence: float = 0.985
    released_below: float = 0.28
    sure_confidence: float = 0.62
    fast_margin: float = 0.1
    cued_margin: float = 0.04
    fast_wait_s: float = 2.0
    detected_after_s: float = 1.1
    """From the chain's start to a typical detection."""
    earliest_share: float = 0.68
    """Of all the evidence for the class."""
    latest_share: float = 0.97
    waiting_cost_per_s: float = 0.0
    """See `decoding.stopping.Stopping`. With 0, a cued trial waits for all its evidence."""
    ignored_cues: float = 0.02
    usual_false_per_min: float = 1.45
    """What this detector typically gives at a threshold of one half."""


@dataclass(frozen=True)
class SelectionSettings:
    """What inner validation tries, and how clearly it must speak before a default is given up."""

    auxiliary_mixes: tuple[tuple[float, float], ...] = ((1.0, 1.0), (0.5, 1.0), (0.0, 1.0))
    """Weights of (rhythms, auxiliary stream), tried against the rhythms alone."""
    excluded: tuple[str, ...] = ()
    """The names of auxiliary streams that are never tried."""
    f1_margin: float = 0.1
    log_loss_margin: float = 4.0
    without_prior: float = 2.0
    """Dropping the prior takes this many times the margin: a few minutes of one person rarely know better."""
    enough_s: float = 120.0
    """The detector is tuned on at most this much of each inner fold's movements, and as much of its rest."""


@dataclass(frozen=True)
class AdaptingSettings:
    """For models that are fitted to rest: without calibration, or from another day's."""

    gate_leeway: float = 0.6
    """Rest is calmer than use, so the gate's lowest limits rise by this share of the way to its ceiling."""
    realigned_long_term_share: float = 0.24
    """In place of `long_term_share`. Rest shows the level of use only roughly, so more of that is followed."""
    threshold: float = 0.5
    """Without calibration, at the default budget of false alarms."""
    rest_covariance: float = 2.8
    """Divided by the root of the number of features: how far the covariances move towards the rest's own."""
    rest_offset_share: float = 0.55
    """Without calibration: how much of the usual difference between rest and use is expected of this person."""
    most_rest_covariance: float = 0.75
    log_prior_offsets: tuple[float, ...] = (0.0, 0.03, 0.06, 0.09, 0.12, 0.15)
    """Added to the rest states' log scores. The least that leaves the rest without a command is taken."""
    offset_test_confidence: float = 0.5
    """That command would need only this confidence: half a minute of rest shows less than an hour of it will."""
    most_earlier_trials: int = 200
    """Earlier days together count for no more than this, so that a person can go on changing."""


@dataclass(frozen=True)
class MethodSettings:
    phases: PhaseSettings = field(default_factory=PhaseSettings)
    durations: DurationSettings = field(default_factory=DurationSettings)
    transitions: TransitionSettings = field(default_factory=TransitionSettings)
    detrending: DetrendingSettings = field(default_factory=DetrendingSettings)
    emissions: EmissionSettings = field(default_factory=EmissionSettings)
    prior: PriorSettings = field(default_factory=PriorSettings)
    decisions: DecisionSettings = field(default_factory=DecisionSettings)
    selection: SelectionSettings = field(default_factory=SelectionSettings)
    adapting: AdaptingSettings = field(default_factory=AdaptingSettings)

    def for_imagery(self) -> "MethodSettings":
        """Imagery has little rebound, so a cued trial seldom gains by waiting for all of it."""
        return replace(self, decisions=replace(self.decisions, waiting_cost_per_s=0.02))

    def without_calibration(self) -> "MethodSettings":
        """Other people's means are not overfitted, but they fit this person less: a command needs more evidence."""
        emissions = replace(
            self.emissions,
            phase_scale=0.26,
            class_scale=0.3,
            phase_kept_share=1.05,
            idle_kept_share=0.1,
            long_hold_weight=0.85,
            onset_offset=0.025,
            rebound_offset=0.06,
        )
        return replace(
            self,
            emissions=emissions,
            transitions=replace(self.transitions, begin=0.02, begin_in_rebound=0.05, begin_idle=0.018, to_idle=0.06),
            durations=replace(self.durations, untrained_share=0.2),
            decisions=replace(self.decisions, sure_confidence=0.71, early_confidence=0.95, earliest_share=0.55),
        )


DEFAULTS = MethodSettings()
