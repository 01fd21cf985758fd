"""A detector, then a bank of HMMs for each class: the papers' design, and that of every format 1 model."""
