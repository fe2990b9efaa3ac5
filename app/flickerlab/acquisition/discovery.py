"""Finding LSL streams."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from flickerlab.acquisition.description import MARKER_TYPE, StreamDescription
from flickerlab.acquisition.network import config_file, configure, lsl, now
from flickerlab.acquisition.stimulus_streams import OWN_PREFIX
from flickerlab.errors import InputError, choices

SEARCH_SECONDS = 5.0


@dataclass(frozen=True)
class FoundStream:
    """A stream on the network. Its channel labels come only with an inlet."""

    info: Any
    description: StreamDescription

    @classmethod
    def of(cls, info: Any) -> "FoundStream":
        return cls(info, StreamDescription.from_xml(info.as_xml()))

    def age(self) -> float | None:
        """Seconds since its outlet opened; None if its computer does not answer."""
        try:
            offset = lsl().StreamInlet(self.info, recover=False).time_correction(1.5)
        except RuntimeError:
            return None
        return max(0.0, now() - float(self.info.created_at() + offset))


def visible_streams(wait: float = 1.0) -> list[FoundStream]:
    return _in_order(lsl().resolve_streams(wait))


def _in_order(infos: Sequence[Any]) -> list[FoundStream]:
    found = [FoundStream.of(info) for info in infos]
    return sorted(found, key=lambda each: (each.description.name, each.info.created_at()))


def find_signal(
    wanted: str, cancelled: Callable[[], bool]
) -> tuple[FoundStream, list[FoundStream]]:
    """The one EEG stream that answers to NAME, NAME@HOST or NAME@ID; and all other streams."""
    deadline = time.monotonic() + SEARCH_SECONDS
    while True:
        streams = visible_streams()
        named = [each for each in streams if each.description.answers_to(wanted)]
        # Some connectors give their marker stream the EEG stream's name.
        signals = [each for each in named if each.description.is_signal]
        if signals or cancelled() or time.monotonic() > deadline:
            break
    # And muse-lsl gives it to the streams of its other sensors.
    signals = [each for each in signals if each.description.type.upper() == "EEG"] or signals
    if len(signals) == 1:
        return signals[0], [each for each in streams if each is not signals[0]]
    if signals:
        listing = "; ".join(_told_apart(each) for each in signals)
        raise InputError(
            f"{len(signals)} streams are named {wanted!r}. Close the stale one, or give one of "
            f"these as the source: {listing}."
        )
    if named:
        raise InputError(
            f"Stream {wanted!r} carries markers or has no sampling rate; choose an EEG stream."
        )
    names = sorted({each.description.name for each in streams if each.description.is_signal})
    if names:
        raise InputError(f"No LSL stream is named {wanted!r}; {choices(wanted, names)}")
    raise InputError(f"No LSL stream is named {wanted!r}. {why_no_streams()}")


def belongs_with(
    eeg: StreamDescription, stream: StreamDescription, wanted: Sequence[str] | None
) -> bool:
    """Whether to record ``stream`` beside the EEG.

    ``wanted`` names such streams. None stands for all markers, and all that the amplifier sends.
    """
    if stream.uid == eeg.uid or stream.source_id.startswith(OWN_PREFIX):
        return False
    if wanted is not None:
        return any(stream.answers_to(name) for name in wanted)
    same_device = (stream.source_id, stream.host) == (eeg.source_id, eeg.host)
    is_part = same_device and bool(stream.source_id) and not stream.is_namesake(eeg)
    return is_part or not stream.is_signal or bool(MARKER_TYPE.search(stream.type))


def why_no_streams() -> str:
    return (
        "Start the amplifier's LSL connector. If it is running, a firewall, a VPN or a second "
        "network adapter may hide it: open ports 16571-16604, or list its computer under "
        f"KnownPeers in {config_file() or 'lsl_api.cfg'}."
    )


def _told_apart(found: FoundStream) -> str:
    age = found.age()
    since = "age unknown" if age is None else f"opened {age:.0f} s ago"
    return f"{found.description.address} (on {found.description.host}, {since})"


def stream_listing() -> list[dict[str, Any]]:
    """The streams on the user's network."""
    configure(this_machine_only=False)
    return listing(lsl().resolve_streams(1.0))


def listing(infos: Sequence[Any]) -> list[dict[str, Any]]:
    """The facts of streams that LSL has found. "source" is what picks each one out."""
    streams = [each.description for each in _in_order(infos)]
    names = [each.name for each in streams if each.is_signal]
    return [
        {
            "name": each.name,
            "source": each.address if names.count(each.name) > 1 else each.name,
            "type": each.type,
            "n_channels": each.n_channels,
            "sfreq": each.rate if each.is_signal else 0.0,
            "host": each.host,
        }
        for each in streams
    ]
