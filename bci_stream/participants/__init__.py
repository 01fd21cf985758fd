"""A folder for each participant, with their recordings, models and scores as ordinary files."""
