"""One page for each step from amplifier to commands."""
