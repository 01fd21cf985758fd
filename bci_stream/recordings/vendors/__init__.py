"""The formats of amplifiers and analysis programs, most of them read through MNE."""
