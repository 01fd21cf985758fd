"""Messages are shared with the command line, and name its flags. This says where the window has the same choice."""

import re

_PLACES = {
    "--channels": "the Channels tab under Check",
    "--unit": "the Channels tab under Check",
    "--device": "Device under Connect",
    "--rate": "A file's rate under Connect",
    "--classes": "the table of markers under Train",
    "--rest": "Add rest under Train",
    "--emg": "EMG channel under Train",
    "--method": "Method under Train",
    "--false-per-min": "False detections under Train",
    "--imagined": "Imagined under Calibrate",
    "--confidence": "Confidence under Live",
    "--repeat": "Repeat under Live",
    "--pace": "the pace under Live",
    "--cued": "Cued under Live",
}
_FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")


def with_places(message: str) -> str:
    flags = dict.fromkeys(_FLAG.findall(message))
    places = [f"{flag} is {_PLACES[flag]}" for flag in flags if flag in _PLACES]
    if not places:
        return message
    return f"{message} In this window, {'; '.join(places)}."
