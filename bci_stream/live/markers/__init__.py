"""Receiving markers, and placing each on a sample."""
