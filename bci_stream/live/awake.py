"""Keeping the computer and its display awake. Nobody touches it during a calibration."""

import threading


class Awake:
    """The system is asked on a thread of its own, because it may be slow to answer."""

    def __init__(self) -> None:
        self._done: threading.Event | None = None

    def keep(self, is_wanted: bool) -> None:
        if is_wanted and self._done is None:
            self._done = threading.Event()
            threading.Thread(target=_stay_awake_until, args=(self._done,), name="awake", daemon=True).start()
        elif self._done and not is_wanted:
            self._done.set()
            self._done = None


def _stay_awake_until(done: threading.Event) -> None:
    from wakepy import keep

    with keep.presenting(on_fail="pass"):  # a computer without a desktop has nothing to ask
        done.wait()
