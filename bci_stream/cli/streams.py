"""`bci-stream streams`"""

from bci_stream.cli import flags, output


def command(wait: flags.Wait = 1.5, json: flags.Json = False, local: flags.Local = False) -> None:
    """List the LSL streams that are visible."""
    import time
    from contextlib import closing

    from bci_stream.live.amplifier.discovery import StreamFinder

    flags.apply_local(local)
    with closing(StreamFinder()) as finder:
        time.sleep(min(wait, 3600))
        visible = finder.visible()
    rows = [
        {
            "name": header.name,
            "type": header.type,
            "channels": len(header.labels),
            "rate": header.rate,
            "host": header.host,
            "source_id": header.source_id,
        }
        for header in visible
    ]
    if json:
        output.show_json(rows)
    elif rows:
        output.show(output.table([list(rows[0]), *(list(row.values()) for row in rows)]))
    else:
        output.say("No LSL stream is visible. Start the amplifier's LSL program, or try 'bci-stream simulate'.")
