"""`bci-stream check`"""

import time
from contextlib import closing
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from bci_stream.cli import descriptions, flags, output
from bci_stream.core.errors import BciError, listing

if TYPE_CHECKING:
    from bci_stream.core.arrays import Array
    from bci_stream.live.source import Source
    from bci_stream.sources.description import Description

_PATIENCE_S = 5.0


def command(
    stream: flags.Stream = None,
    channels: flags.Channels = None,
    unit: flags.Unit = None,
    device: flags.Device = None,
    save_device: flags.SaveDevice = None,
    wait: flags.Wait = 20.0,
    json: flags.Json = False,
    local: flags.Local = False,
) -> None:
    """Describe a live stream, and judge each electrode: good, flat, railed, noisy or mains."""
    from bci_stream.core.arrays import roughness
    from bci_stream.core.units import unit_doubt
    from bci_stream.features.contact import ADVICE, judge_contacts
    from bci_stream.live.discovery import Finder
    from bci_stream.live.source import Source, StreamChoice
    from bci_stream.recordings.stream_header import CUES

    flags.apply_local(local)
    choice = StreamChoice(stream, flags.names(channels), unit, device=device)
    with closing(Finder()) as finder, closing(Source(finder, choice)) as source:
        description, samples = _listen(source, wait)
        streams = [header.name for header in finder.visible() if header.is_plainly_markers and header.name != CUES]
    description = replace(
        description, marker_sources={**description.marker_sources, **dict.fromkeys(streams, "source")}
    )
    output.note(*description.notes)
    columns = description.columns("eeg", "bad")
    if not columns:
        raise BciError(
            f"The stream {description.name} has no EEG, only {listing(description.names)}. "
            "Choose another with --stream, or name its electrodes with --channels."
        )
    doubt = unit_doubt(roughness(samples[:, columns]))
    if doubt and not any("unlike EEG" in note for note in description.notes):
        output.note(f"LSL stream {description.name} {doubt}")
    if source.header and source.header.simulated:
        output.note("This EEG is simulated.")
    descriptions.save(description, save_device)

    electrodes = [description.channels[column] for column in columns]
    contacts = judge_contacts(samples[:, columns], description.rate)
    entries = []
    rows = [("channel", "status", "EEG (µV)", "mains (µV)", "")]
    for channel, contact in zip(electrodes, contacts, strict=True):
        entries.append({"channel": channel.name, **asdict(contact), **description.column_to_json(channel)})
        sizes = f"{contact.rms_uv:.1f}", f"{contact.mains_uv:.1f}"
        rows.append((channel.name, contact.status, *sizes, ADVICE[contact.status]))
    if json:
        output.show_json(entries)
    else:
        output.show(descriptions.in_words(description) + "\n")
        output.show(output.table(rows))


def _listen(source: "Source", wait: float) -> tuple["Description", "Array"]:
    import numpy as np

    from bci_stream.cli.terminal import stop_on_signals, ticks
    from bci_stream.features.contact import SECONDS
    from bci_stream.live.connection import Chunk
    from bci_stream.live.source import ALL_SAMPLES, Opened

    chunks = []
    heard_at = time.monotonic()
    for _ in ticks(source, stop_on_signals(), wait, until_end=True):
        for arrival in source.read(ALL_SAMPLES, 0.05):
            if isinstance(arrival, Opened):
                source.accept(arrival.description)
            elif isinstance(arrival, Chunk):
                chunks.append(arrival.samples)
                heard_at = time.monotonic()
        if not source.connected:
            heard_at = time.monotonic()
        if source.description and sum(map(len, chunks)) >= max(SECONDS * source.description.rate, 8):
            return source.description, np.vstack(chunks)
        if time.monotonic() - heard_at > _PATIENCE_S:
            raise BciError("The stream is connected, but sends nothing. Start acquisition in the amplifier's program.")
    raise BciError("The check ended before enough signal had come. Keep the stream running, and try again.")
