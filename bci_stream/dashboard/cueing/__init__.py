"""Calibration and practice runs, and the window that the participant sees."""
