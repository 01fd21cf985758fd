"""What model files hold, written out for each format version."""
