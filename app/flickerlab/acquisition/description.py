"""What a stream says about itself."""

import re
from dataclasses import dataclass
from xml.etree import ElementTree

# Real amplifiers are within 1 % of their nominal rate. Further off, samples are going missing.
RATE_TOLERANCE = 0.03

MARKER_TYPE = re.compile("marker|trigger|event", re.IGNORECASE)  # Of a stream.
LOST = "counter-lost"  # The type of a channel that says how many samples were lost before each.

_DTYPES = {"double64": "float64", "string": "object"}


@dataclass(frozen=True)
class StreamDescription:
    """``labels``, ``units`` and ``types`` are as declared: maybe empty, short or wrong."""

    name: str
    n_channels: int
    rate: float  # Nominal, in Hz; 0 for an irregular stream.
    dtype: str = "float32"  # "object" for text.
    type: str = ""
    source_id: str = ""
    host: str = ""
    uid: str = ""
    labels: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    types: tuple[str, ...] = ()
    xml: str = ""

    @classmethod
    def from_xml(cls, xml: str) -> "StreamDescription":
        """Read an LSL stream header."""
        root = ElementTree.fromstring(re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "", xml))
        # Neuroelectrics puts its channels straight under desc, and calls a label a name.
        channels = root.findall("desc/channels/channel") or root.findall("desc/channel")

        def column(*tags: str) -> tuple[str, ...]:
            cells = ([(each.findtext(tag) or "").strip() for tag in tags] for each in channels)
            return tuple(next(filter(None, cell), "") for cell in cells)

        form = root.findtext("channel_format", "float32")
        return cls(
            name=root.findtext("name", ""),
            n_channels=int(root.findtext("channel_count", "0")),
            rate=float(root.findtext("nominal_srate", "0")),
            dtype=_DTYPES.get(form, form),
            type=root.findtext("type", ""),
            source_id=root.findtext("source_id", ""),
            host=root.findtext("hostname", ""),
            uid=root.findtext("uid", ""),
            labels=column("label", "name"),
            units=column("unit", "units"),
            types=column("type"),
            xml=xml,
        )

    @property
    def is_signal(self) -> bool:
        """Whether it carries numbers at a regular rate, as EEG does."""
        return self.rate > 0 and self.dtype != "object"

    @property
    def identity(self) -> tuple[object, ...]:
        """What stays the same when a connector is restarted. Some make up a new source_id."""
        return (self.name, self.type, self.host, self.n_channels, self.dtype, self.rate)

    @property
    def address(self) -> str:
        """A name for ``--source`` that no other stream answers to."""
        return f"{self.name}@{self.uid[:8]}"

    def is_namesake(self, other: "StreamDescription") -> bool:
        """Whether it may be the same signal. One device's sensors can share all but the type."""
        return (self.name, self.type) == (other.name, other.type)

    def answers_to(self, wanted: str) -> bool:
        return wanted in (self.name, f"{self.name}@{self.host}", self.address)
