"""The live session in a process of its own, and the messages between it and the window."""
