"""From blocks of samples to gated features, with a check on the amplitude unit."""

import numpy as np

from bci_stream.core.arrays import Array, roughness
from bci_stream.core.units import thousands_off
from bci_stream.decoding.trained import TrainedModel
from bci_stream.features.gate import FAULTS, STEP, level_meter

_CHECK_EVERY_S = 1.0
_PATIENCE_CHECKS = 4
_USUAL_RATIO = (0.35, 2.8)


class FrontEnd:
    def __init__(self, model: TrainedModel) -> None:
        self._parts = model.parts
        self._names = model.inputs
        self._gain: float | None = None
        self._frames = self._odd_checks = 0
        self._odd_ratio = 1.0
        self._check_frames = max(1, self._parts.framing.frames_in(_CHECK_EVERY_S))
        self._held: dict[str, tuple[str, int]] = {}
        self.faults: dict[str, str] = {}
        self.scale_note = ""
        """Empty while the signal has the size that it had in training."""
        self._start_meters()

    def _start_meters(self) -> None:
        self._levels = level_meter(self._parts.gate.filters, self._parts.gate.whitener, self._parts.framing)
        self._meters = [stage.meter(self._parts.framing) for stage in self._parts.stages]

    def push(self, block: Array, bridged: Array | None) -> Array | None:
        """The frame's features, or None while the gate is shut."""
        gate = self._parts.gate
        if self._gain is None:
            self._set_gain(block)
        scaled = block if self._gain == 1 else block * self._gain
        levels = self._levels(scaled)
        measurements = [meter(scaled) for meter in self._meters]
        faults = gate.faults(levels, bridged)
        if faults is not None or self._held:
            self._hold(faults)
        self._frames += 1
        if self._frames % self._check_frames == 0:
            self._check_scale(block, sorted(levels[STEP] / gate.typical[STEP])[len(self._names) // 2])
        if self._held:
            return None
        features = [stage.project(values) for stage, values in zip(self._parts.stages, measurements, strict=True)]
        return features[0] if len(features) == 1 else np.concatenate(features)

    def _hold(self, faults: Array | None) -> None:
        """A fault stays for as long as its samples are inside the window."""
        self._held = {name: (fault, left - 1) for name, (fault, left) in self._held.items() if left > 1}
        for channel in np.flatnonzero(faults) if faults is not None else ():
            self._held[self._names[channel]] = FAULTS[faults[channel]], self._parts.gate.hold_frames  # type: ignore[index]
        self.faults = {name: fault for name, (fault, _) in self._held.items()}

    def _set_gain(self, block: Array) -> None:
        self._gain = thousands_off(roughness(block) / self._parts.roughness_uv)
        self._note_gain()

    def _note_gain(self) -> None:
        wrong_unit = f"The unit seems wrong, so the signal is multiplied by {self._gain:g} to match the model."
        self.scale_note = "" if self._gain == 1 else wrong_unit

    def _check_scale(self, block: Array, ratio: float) -> None:
        """Speak up when most channels have had the wrong size for several checks in a row."""
        self._odd_checks = 0 if _USUAL_RATIO[0] < ratio < _USUAL_RATIO[1] else self._odd_checks + 1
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
