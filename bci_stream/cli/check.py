"""`bci-stream check`"""

from dataclasses import asdict

from bci_stream.cli import flags, output


def command(
    stream: flags.Stream = None,
    channels: flags.Channels = None,
    unit: flags.Unit = None,
    wait: flags.Wait = 20.0,
    json: flags.Json = False,
    local: flags.Local = False,
) -> None:
    """Judge each electrode of a live stream: good, flat, railed, noisy or mains."""
    import time

    import numpy as np

    from bci_stream.cli.terminal import stop_on_signals, ticks
    from bci_stream.core.errors import BciError
    from bci_stream.features.contact import ADVICE, SECONDS, judge_contacts
    from bci_stream.live.discovery import Finder
    from bci_stream.live.source import Source, StreamChoice

    flags.apply_local(local)
    source = Source(Finder(), StreamChoice(stream, flags.names(channels), unit))
    chunks, heard_at = [], time.monotonic()
    for _ in ticks(source, stop_on_signals(), wait, until_end=True):
        if chunk := source.read(2**20, 0.05):
            chunks.append(chunk.samples)
        heard_at = time.monotonic() if chunk or not source.connected else heard_at
        if source.header and sum(map(len, chunks)) >= max(SECONDS * source.header.rate, 8):
            break
        if time.monotonic() - heard_at > 5:
            raise BciError("The stream is connected, but sends nothing. Start acquisition in the amplifier's program.")
    else:
        raise BciError("The check ended before enough signal had come. Keep the stream running, and try again.")
    source.close()
    header = source.header
    eeg = [column for column, kind in enumerate(header.kinds) if kind == "eeg"] or list(range(len(header.labels)))
    contacts = judge_contacts(np.vstack(chunks)[:, eeg], header.rate)
    pairs = [(header.labels[column], contact) for column, contact in zip(eeg, contacts, strict=True)]
    if header.simulated:
        output.note("This EEG is simulated.")
    if json:
        output.show_json([{"channel": name, **asdict(contact)} for name, contact in pairs])
    else:
        rows = [(name, c.status, f"{c.rms_uv:.1f}", f"{c.mains_uv:.1f}", ADVICE[c.status]) for name, c in pairs]
        output.show(output.table([("channel", "status", "EEG (µV)", "mains (µV)", ""), *rows]))
