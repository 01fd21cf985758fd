"""Linear discriminants, and the HMM that is built from them."""
