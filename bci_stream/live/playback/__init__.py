"""Acting as an amplifier: replayed files, the simulated person, and faults made on purpose."""
