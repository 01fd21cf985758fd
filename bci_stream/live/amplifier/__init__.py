"""Finding an amplifier's stream, staying connected to it, and timing its samples."""
