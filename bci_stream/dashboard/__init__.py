"""The Qt dashboard. No other package imports Qt."""
