"""From recordings to a model, with held-out figures."""
