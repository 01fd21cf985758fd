"""Recordings: the file readers, the XDF writer and the simulated person."""
