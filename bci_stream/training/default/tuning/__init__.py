"""What inner cross-validation decides: features, temperature, threshold and deadlines."""
