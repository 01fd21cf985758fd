"""EEG stored as delimited text."""
