"""`bci-stream check`"""

import time
from contextlib import closing
from dataclasses import asdict
from typing import TYPE_CHECKING

from bci_stream.cli import flags, output
from bci_stream.core.errors import BciError

if TYPE_CHECKING:
    from bci_stream.core.arrays import Array
    from bci_stream.live.source import Source
    from bci_stream.recordings.stream_header import StreamHeader

_PATIENCE_S = 5.0


def command(
    stream: flags.Stream = None,
    channels: flags.Channels = None,
    unit: flags.Unit = None,
    wait: flags.Wait = 20.0,
    json: flags.Json = False,
    local: flags.Local = False,
) -> None:
    """Judge each electrode of a live stream: good, flat, railed, noisy or mains."""
    from bci_stream.features.contact import ADVICE, judge_contacts
    from bci_stream.live.discovery import Finder
    from bci_stream.live.source import Source, StreamChoice

    flags.apply_local(local)
    choice = StreamChoice(stream, flags.names(channels), unit)
    with closing(Finder()) as finder, closing(Source(finder, choice)) as source:
        header, samples = _listen(source, wait)
    eeg = [column for column, kind in enumerate(header.kinds) if kind == "eeg"] or list(range(len(header.labels)))
    contacts = judge_contacts(samples[:, eeg], header.rate)
    pairs = [(header.labels[column], contact) for column, contact in zip(eeg, contacts, strict=True)]
    if header.simulated:
        output.note("This EEG is simulated.")
    if json:
        output.show_json([{"channel": name, **asdict(contact)} for name, contact in pairs])
    else:
        rows = [(name, c.status, f"{c.rms_uv:.1f}", f"{c.mains_uv:.1f}", ADVICE[c.status]) for name, c in pairs]
        output.show(output.table([("channel", "status", "EEG (µV)", "mains (µV)", ""), *rows]))


def _listen(source: "Source", wait: float) -> tuple["StreamHeader", "Array"]:
    import numpy as np

    from bci_stream.cli.terminal import stop_on_signals, ticks
    from bci_stream.features.contact import SECONDS
    from bci_stream.live.source import Chunk, Opened

    chunks, heard_at = [], time.monotonic()
    for _ in ticks(source, stop_on_signals(), wait, until_end=True):
        for arrival in source.read(2**20, 0.05):
            if isinstance(arrival, Opened):
                source.accept()
            elif isinstance(arrival, Chunk):
                chunks.append(arrival.samples)
                heard_at = time.monotonic()
        if not source.connected:
            heard_at = time.monotonic()
        if source.header and sum(map(len, chunks)) >= max(SECONDS * source.header.rate, 8):
            return source.header, np.vstack(chunks)
        if time.monotonic() - heard_at > _PATIENCE_S:
            raise BciError("The stream is connected, but sends nothing. Start acquisition in the amplifier's program.")
    raise BciError("The check ended before enough signal had come. Keep the stream running, and try again.")
