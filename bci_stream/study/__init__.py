"""Offline studies: evaluation, method comparison, sweeps and the report."""
