"""`bci-stream check`"""

import time
from contextlib import closing
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated

from typer import Option

from bci_stream.cli import descriptions, flags, output
from bci_stream.core.errors import BciError, listing

if TYPE_CHECKING:
    from bci_stream.core.arrays import Array
    from bci_stream.live.amplifier.source import Source
    from bci_stream.sources.description import Description

_PATIENCE_S = 5.0


def command(
    stream: flags.Stream = None,
    channels: flags.Channels = None,
    unit: flags.Unit = None,
    device: flags.Device = None,
    save_device: flags.SaveDevice = None,
    rate: flags.Rate = None,
    accept_rate: flags.AcceptRate = False,
    seconds: Annotated[float, Option(metavar="S", min=2, max=60, help="How much signal to check.")] = 10.0,
    wait: flags.Wait = 20.0,
    json: flags.Json = False,
    local: flags.Local = False,
) -> None:
    """Describe a live stream, and check each electrode, the wiring of the cap and the rate."""
    from bci_stream.core.arrays import roughness
    from bci_stream.core.units import unit_warning
    from bci_stream.features.contact import ADVICE, SECONDS, check_contacts
    from bci_stream.features.wiring import check_wiring, in_seconds, with_wiring
    from bci_stream.live.amplifier.discovery import StreamFinder
    from bci_stream.live.amplifier.source import Source, StreamChoice
    from bci_stream.recordings.xdf.stream_header import CUES
    from bci_stream.sources.rates import timing_notes

    flags.apply_local(local)
    choice = StreamChoice(stream, flags.names(channels), unit, device=device, rate=rate)
    with closing(StreamFinder()) as finder, closing(Source(finder, choice)) as source:
        description, samples = _listen(source, wait, seconds)
        streams = [header.name for header in finder.visible() if header.is_plainly_markers and header.name != CUES]
    delivery = source.clock.delivery() if source.clock else None
    description = replace(
        description,
        marker_sources={**description.marker_sources, **dict.fromkeys(streams, "source")},
        delivery=delivery,
    )
    output.note(*description.notes)
    columns = description.columns("eeg", "bad")
    if not columns:
        raise BciError(
            f"The stream {description.name} has no EEG, only {listing(description.names)}. "
            "Choose another with --stream, or name its electrodes with --channels."
        )
    warning = unit_warning(roughness(samples[:, columns]))
    if warning and not any("unlike EEG" in note for note in description.notes):
        output.note(f"LSL stream {description.name} {warning}")
    if source.header and source.header.simulated:
        output.note("This EEG is simulated.")
    descriptions.save(description, save_device, accept_rate)

    electrodes = [description.channels[column] for column in columns]
    names = [channel.name for channel in electrodes]
    true_rate = delivery.rate if delivery and delivery.contradicts(description.rate) else description.rate
    newest = samples[-max(8, round(SECONDS * true_rate)) :, columns]
    faults = check_wiring(in_seconds(samples[:, columns], true_rate), names, description.montage)
    contacts, faults = with_wiring(check_contacts(newest, true_rate), names, faults)
    warnings: list[tuple[str, str]] = [(fault.kind, fault.message) for fault in faults]
    if not (accept_rate and true_rate != description.rate):
        warnings += [("rate", note) for note in timing_notes(description, f"The stream {description.name}")]
    entries = []
    rows = [("channel", "status", "EEG (µV)", "mains (µV)", "")]
    of_the_cap = {"warnings": [{"kind": kind, "message": message} for kind, message in warnings]}
    for channel, contact in zip(electrodes, contacts, strict=True):
        entries.append(
            {"channel": channel.name, **asdict(contact), **description.column_to_json(channel), **of_the_cap}
        )
        sizes = f"{contact.rms_uv:.1f}", f"{contact.mains_uv:.1f}"
        rows.append((channel.name, contact.status, *sizes, ADVICE[contact.status]))
    if json:
        output.show_json(entries)
    else:
        output.show(descriptions.in_words(description) + "\n")
        output.show(output.table(rows) + "\n" * bool(warnings))
    for kind, message in warnings:
        (output.say if json else output.show)(f"Warning ({kind}): {message}")


def _listen(source: "Source", wait: float, seconds: float) -> tuple["Description", "Array"]:
    """A stream that ends or stalls sooner is checked on what it has sent, if that is enough for the contacts."""
    import numpy as np

    from bci_stream.cli.terminal import stop_on_signals, ticks
    from bci_stream.features.contact import SECONDS
    from bci_stream.live.amplifier.connection import Chunk
    from bci_stream.live.amplifier.source import ALL_SAMPLES, Opened

    chunks: list[Array] = []

    def has(wanted_s: float) -> bool:
        return bool(source.description and sum(map(len, chunks)) >= max(wanted_s * source.description.rate, 8))

    is_silent = False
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
        is_silent = time.monotonic() - heard_at > _PATIENCE_S
        if is_silent or has(seconds):
            break
    if source.description and has(SECONDS):
        return source.description, np.vstack(chunks)
    if is_silent:
        raise BciError("The stream is connected, but sends nothing. Start acquisition in the amplifier's program.")
    raise BciError("The check ended before enough signal had come. Keep the stream running, and try again.")
