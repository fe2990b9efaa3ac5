"""Where a saved model came from."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Origin:
    """A text is empty where it is not known."""

    participant: str
    condition: str
    date: str  # Of the training, as in 2026-01-31.
    reference: str  # "none" or "average".
    display: str
    delay: float  # Seconds from flip to light, as its trials were cut.

    def __post_init__(self) -> None:
        texts = (self.participant, self.condition, self.date, self.display)
        whole = all(isinstance(each, str) for each in texts) and math.isfinite(self.delay)
        if not whole or self.reference not in ("none", "average"):
            raise ValueError(self)
