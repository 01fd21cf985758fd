"""The default method: one HMM in which each class has a chain from rest, through its whole rebound, back to rest."""
