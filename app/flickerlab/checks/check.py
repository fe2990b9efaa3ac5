"""The outcome of one check."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    name: str
    ok: bool
    finding: str
    cure: str = ""

    @classmethod
    def of(cls, name: str, ok: bool, finding: str, cure: str) -> "Check":
        """With the cure only if it failed."""
        return cls(name, ok, finding, "" if ok else cure)
