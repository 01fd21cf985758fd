"""From blocks of samples to gated features, without the electrodes that have failed, and with checks on the signal."""

import numpy as np

from bci_stream.core.arrays import Array, roughness
from bci_stream.core.units import thousands_off
from bci_stream.decoding.electrode_watch import ElectrodeWatch
from bci_stream.decoding.fit_watch import FitWatch
from bci_stream.decoding.trained import TrainedModel
from bci_stream.features.gate import FAULTS, STEP, LevelMeter

_CHECK_EVERY_S = 1.0
_PATIENCE_CHECKS = 4
_LEAST_RATIO = 0.35
_MOST_RATIO = 2.8
"""The usual bounds of the signal's size, against that in training."""


class FrontEnd:
    def __init__(self, model: TrainedModel, electrodes: ElectrodeWatch) -> None:
        self.electrodes = electrodes
        self._pipeline = model.pipeline
        self._names = model.inputs
        self._check_frames = max(1, self._pipeline.framing.frames_in(_CHECK_EVERY_S))
        self._choose_electrodes()
        self.restart()

    def restart(self) -> None:
        """The next block is a whole window, after a break."""
        self._gain: float | None = None
        self._frames = self._odd_checks = self._settling = 0
        self._odd_ratio = 1.0
        self._held: dict[str, tuple[str, int]] = {}
        self.faults: dict[str, str] = {}
        self.scale_note = ""
        """Empty while the signal has the size that it had in training."""
        self._start_meters()

    @property
    def misfits(self) -> bool:
        return self._fit.misfits

    def push(self, block: Array, bridged: Array | None) -> Array | None:
        """The frame's features, or None while the gate is shut."""
        if self._gain is None:
            self._set_gain(block)
        scaled = block if self._gain == 1 else block * self._gain
        levels = self._levels(scaled)
        fed = scaled if self._feed is None else scaled @ self._feed
        measurements = [meter(fed) for meter in self._meters]

        faults = self._named_faults(levels, bridged)
        if faults or self._held:
            self._hold(faults)
        self._watch_signal(block, levels)
        if self.electrodes.step(faults, self.faults):
            self._switch()

        if self._settling:
            self._settling -= 1
            return None
        if self._held:
            return None
        features = [stage.project(values) for stage, values in zip(self._stages, measurements, strict=True)]
        return features[0] if len(features) == 1 else np.concatenate(features)

    def _named_faults(self, levels: Array, bridged: Array | None) -> dict[str, str]:
        faults = self._gate.faults(levels, bridged, self._is_out)
        if faults is None:
            return {}
        return {self._names[channel]: FAULTS[faults[channel]] for channel in np.flatnonzero(faults)}

    def _watch_signal(self, block: Array, levels: Array) -> None:
        """Its spatial pattern and its size, against those in training."""
        if not self._held or all(fault == "noise" for fault in self.faults.values()):  # as a moved cap causes
            self._fit.push(self._levels.whitened, self._in_use)
        self._frames += 1
        if self._frames % self._check_frames == 0:
            ratios = (levels[STEP] / self._gate.typical[STEP])[self._in_use]
            middle_ratio = sorted(ratios)[len(ratios) // 2]
            self._check_scale(block, middle_ratio)

    def _choose_electrodes(self) -> None:
        """The stages get a prediction from the other electrodes in place of each that is out."""
        is_out = np.array([name in self.electrodes.out for name in self._names])
        self._is_out = is_out if is_out.any() else None
        self._in_use = np.flatnonzero(~is_out)
        self._gate, self._feed, self._stages = self._pipeline.using(self._in_use.tolist())
        self._fit = FitWatch(self._gate.whitener[np.ix_(self._in_use, self._in_use)], self._pipeline.framing)

    def _switch(self) -> None:
        """No frame counts until the window holds only samples from after the switch."""
        self._choose_electrodes()
        self._start_meters()
        self._held = {name: held for name, held in self._held.items() if name not in self.electrodes.out}
        self.faults = {name: fault for name, (fault, _) in self._held.items()}
        self._settling = self._gate.hold_frames + 1

    def _start_meters(self) -> None:
        self._levels = LevelMeter(self._gate.filters, self._gate.whitener, self._pipeline.framing)
        self._meters = [stage.meter(self._pipeline.framing) for stage in self._stages]

    def _hold(self, faults: dict[str, str]) -> None:
        """A fault stays for as long as its samples are inside the window."""
        self._held = {name: (fault, left - 1) for name, (fault, left) in self._held.items() if left > 1}
        for name, fault in faults.items():
            if name not in self.electrodes.out:
                self._held[name] = fault, self._gate.hold_frames
        self.faults = {name: fault for name, (fault, _) in self._held.items()}

    def _set_gain(self, block: Array) -> None:
        self._gain = thousands_off(roughness(block) / self._pipeline.roughness_uv)
        self._note_gain()

    def _note_gain(self) -> None:
        wrong_unit = f"The unit seems wrong, so the signal is multiplied by {self._gain:g} to match the model."
        self.scale_note = "" if self._gain == 1 else wrong_unit

    def _check_scale(self, block: Array, ratio: float) -> None:
        """Speak up when most channels have had the wrong size for several checks in a row."""
        is_usual = _LEAST_RATIO < ratio < _MOST_RATIO
        self._odd_checks = 0 if is_usual else self._odd_checks + 1
        if not self._odd_checks:
            self._note_gain()
        elif self._odd_checks >= _PATIENCE_CHECKS and roughness(block) > 0:
            before = self._gain
            self._set_gain(block)
            if self._gain != before:
                self._start_meters()
                return
            if self._odd_checks == _PATIENCE_CHECKS:
                self._odd_ratio = float(f"{ratio:.2g}")
            self.scale_note = (
                f"The signal's scale is {self._odd_ratio:g} times that in training. "
                "Check the reference electrode, or give the microvolts in one unit with --unit."
            )
