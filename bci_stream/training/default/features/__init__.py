"""The features of every training frame."""
