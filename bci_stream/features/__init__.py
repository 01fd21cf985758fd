"""Streaming signal stages. None does I/O, and none looks ahead."""
