"""From recordings to frames with trials, folds and timing: what every method trains on."""
