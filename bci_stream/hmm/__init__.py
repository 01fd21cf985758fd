"""Hidden Markov models: the forward step, emissions, fusion and Gaussian training."""
