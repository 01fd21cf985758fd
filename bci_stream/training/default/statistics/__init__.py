"""Means and covariances of the phases and the classes."""
