"""How each of the five papers analyses its experiment, where that is not the report's usual way."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from flickerlab.errors import InputError, choices
from flickerlab.protocol.library import load_protocol, shipped_files

NONE = "none"


@dataclass(frozen=True)
class Analysis:
    paper: str = ""
    decoders: tuple[str, ...] = ()  # The first is the main one.
    settings: Mapping[str, Any] = field(default_factory=dict)  # As those of --set.
    windows: tuple[float, ...] = ()
    every_cycle: bool = False
    pause: float | None = None
    cv: str = "block"
    search: str | None = None
    all_epochs: bool = False
    across_conditions: bool = False
    sliding: bool = True  # Whether to give detection times.
    correction: str = "bh"
    groups: tuple[tuple[str, ...], ...] = ()  # Conditions whose waves are warped onto one another.


ANALYSES = {
    NONE: Analysis(),
    "angrisani": Analysis(
        "Angrisani et al. (2026)",
        ("fbcca",),
        windows=(1.25,),
        cv="subject",
        search="angrisani",
        sliding=False,
    ),
    "apicella": Analysis(
        "Apicella et al. (2022)",
        ("features-svm", "features-knn", "features-ann", "scu", "cca"),
        windows=(0.5, 1, 2, 3, 5, 10),
        cv="subject",
        all_epochs=True,
        sliding=False,
    ),
    "cao": Analysis(
        "Cao et al. (2026)",
        ("fuzzy", "auto", "fbcca"),
        windows=(1, 1.5, 2, 2.5, 3, 3.5),
        pause=0.135,
        across_conditions=True,
        sliding=False,
    ),
    "chailloux": Analysis(
        "Chailloux Peguero et al. (2023)",
        ("fbcca", "cca", "mec"),
        {
            "n_harmonics": 4,
            "fbcca.bands": [[low, 90] for low in (6, 9, 13, 18, 22)],
            "band": [0.5, 60],  # Its amplifier's, for CCA and MEC.
        },
        correction="bonferroni",
    ),
    "martin-fernandez": Analysis(
        "Martín-Fernández et al. (2025)",
        ("cvep-shift", "rcca"),
        every_cycle=True,
        groups=(("100 PS", "100 RS", "100/50"), ("100/0", "50/0", "0/0")),
    ),
}


def analysis_named(name: str) -> Analysis:
    if name not in ANALYSES:
        raise InputError(f"There is no analysis {name!r}; {choices(name, ANALYSES)}")
    return ANALYSES[name]


def analysis_of(protocol: Mapping[str, Any]) -> Analysis:
    """A session from before protocols named one gets that of the shipped protocol."""
    name = protocol.get("analysis")
    if "analysis" not in protocol and protocol.get("name") in shipped_files("protocols"):
        name = load_protocol(str(shipped_files("protocols")[protocol["name"]])).analysis
    return ANALYSES.get(str(name), ANALYSES[NONE])
