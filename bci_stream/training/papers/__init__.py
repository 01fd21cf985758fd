"""Training the papers' method."""
