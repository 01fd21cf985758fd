"""Everything that touches LSL, and the session that joins it to the decoder."""
