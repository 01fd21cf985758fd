"""The model, its file, and the one decoder that every path goes through."""
