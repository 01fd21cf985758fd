"""Reading and writing XDF, and the stream header that it shares with LSL."""
