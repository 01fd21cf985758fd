"""The population prior: its content, its file, and how it is fitted."""
