"""What leaves a session: decisions, LSL streams and the recording."""
