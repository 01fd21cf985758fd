"""The cues of calibration and of practice runs."""
