"""A source whose true rate is not the declared one, or which loses samples: what to say, and what the user accepted."""

from bci_stream.core.true_rate import Delivery
from bci_stream.sources.description import Declared, Description, Overrides
from bci_stream.sources.recognition import saved_profile


def accepted_rate(declared: Declared, rate: float, overrides: Overrides, what: str) -> float | None:
    """From `--rate`, or from the user's profile for as long as the source declares the `rate` that it did then."""
    if overrides.rate is not None:
        return overrides.rate
    profile = saved_profile(declared, overrides.device, what)
    return profile.rate if profile and profile.rate and profile.declared_rate == rate else None


def timing_notes(description: Description, what: str, by_flag: bool = True) -> list[str]:
    """Where a source declares no rate, its timestamps may be in any unit, and contradict nothing."""
    is_declared = description.rate_from == "source" or description.declared_rate is not None
    mismatch = wrong_rate(description.delivery, description.rate, what, by_flag) if is_declared else ""
    return [note for note in (mismatch, _lost_samples(description.delivery, what)) if note]


def wrong_rate(delivery: Delivery | None, rate: float, what: str, by_flag: bool = True) -> str:
    """Empty if the timestamps do not contradict the `rate` in use. The window has a button in place of the flags."""
    if not (delivery and delivery.contradicts(rate)):
        return ""
    measured = f"{delivery.rate:.4g}"
    how = f" with --rate {measured}; check and inspect remember it for this amplifier with --accept-rate" * by_flag
    return (
        f"{what} declares {rate:g} Hz, but its timestamps say {measured} Hz, so every rhythm and time is misread. "
        "The amplifier's program is probably set to another rate than the amplifier. "
        f"Correct that, or accept the measured rate{how}."
    )


def _lost_samples(delivery: Delivery | None, what: str) -> str:
    if not (delivery and delivery.is_lossy):
        return ""
    return (
        f"{what} has lost {100 * delivery.lost_share:.0f} % of its samples, as a weak radio link does; the "
        f"amplifier's rate is {delivery.rate:.4g} Hz. Expect fewer right commands. Bring the receiver closer, away "
        "from USB 3 ports and Wi-Fi, and charge the battery."
    )
