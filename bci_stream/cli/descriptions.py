"""A source's description in the terminal."""

from itertools import groupby
from typing import TYPE_CHECKING

from bci_stream.cli import output
from bci_stream.core.errors import listing

if TYPE_CHECKING:
    from bci_stream.sources.description import Channel, Description


def in_words(description: "Description") -> str:
    """Neighbouring columns that are alike share a row. Each bracket says how we know."""
    rows = [("columns", "names", "role", "unit")]
    first = 1
    for (name_from, role, unit), group in groupby(description.channels, _facts):
        names = [channel.name for channel in group]
        last = first + len(names) - 1
        columns = f"{first}–{last}" if last > first else str(first)
        rows.append((columns, f"{listing(names, 8)} ({name_from})", role, unit))
        first = last + 1
    electrodes = description.named("eeg", "bad")
    placed = len(description.montage.points) or len(description.montage.head_positions(electrodes))
    facts = [
        ("device", description.device or "none recognized"),
        ("rate", f"{description.rate:g} Hz ({description.rate_from})"),
        ("positions", f"{placed} of {len(electrodes)} electrodes ({description.places_from})"),
        ("markers from", listing(f"{name} ({known})" for name, known in description.marker_sources.items())),
    ]
    if description.breaks_from:
        facts.append(("breaks from", description.breaks_from))
    return f"{output.table(rows)}\n\n{output.table(facts)}"


def _facts(channel: "Channel") -> tuple[str, str, str]:
    unit = f"{channel.unit} ({channel.unit_from})" if channel.is_signal else ""
    return channel.name_from, f"{channel.role} ({channel.role_from})", unit


def save(description: "Description", name: str | None, accept_rate: bool) -> None:
    """For `--save-device` and `--accept-rate`."""
    from bci_stream.sources.own_profiles import profile_name, save_profile

    delivery = description.delivery
    if accept_rate and delivery and delivery.contradicts(description.rate):
        description = description.at_rate(delivery.rate)
    if accept_rate and description.declared_rate:
        name = name or profile_name(description)
        output.say(f"Accepted {description.rate:g} Hz in place of {description.declared_rate:g} Hz.")
    elif accept_rate:
        output.note(f"No other rate than {description.rate:g} Hz was measured, so there is none to accept.")
    if name is not None:
        path = save_profile(name, description)
        output.say(f"Saved {path}. It applies to {description.name} from now on, and elsewhere with --device.")
