"""What every layer shares: the error type, limits, channel names and safe files."""
