"""The HMM's states: when each phase lies, and the transitions."""
