"""What the window knows: the newest signal, decisions, settings, outputs and background work."""
