"""What is wrong with a session at the moment."""

from bci_stream.live.events import MOMENTS, Notice


class HealthBoard:
    def __init__(self) -> None:
        self.problems: dict[str, str] = {}
        """The message of each lasting problem, by kind."""

    def is_news(self, notice: Notice) -> bool:
        """Take a notice, and say whether it is worth passing on."""
        if notice.kind in MOMENTS:
            return True
        before = self.problems.pop(notice.kind, "")
        if notice.message:
            self.problems[notice.kind] = notice.message
        return notice.message != before or bool(notice.channels)
