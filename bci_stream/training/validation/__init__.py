"""Figures and a verdict, from the real decoder on EEG that its model never saw."""
