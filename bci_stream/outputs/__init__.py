"""Commands for things that do not speak LSL: sockets, serial lines and key presses."""
