"""What is wrong with a session at the moment."""

from bci_stream.live.events import MOMENTS, Notice


class HealthBoard:
    def __init__(self) -> None:
        self.problems: dict[str, str] = {}
        """The message of each lasting problem, by kind."""

    def is_news(self, notice: Notice) -> bool:
        """Whether it is worth passing on. Ask before `take`."""
        return notice.kind in MOMENTS or bool(notice.channels) or notice.message != self.problems.get(notice.kind, "")

    def take(self, notice: Notice) -> None:
        self.problems.pop(notice.kind, "")
        if notice.message and notice.kind not in MOMENTS:
            self.problems[notice.kind] = notice.message
