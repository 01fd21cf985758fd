"""What each column of a file or stream is, and how we know. Files and live streams share all of this."""
