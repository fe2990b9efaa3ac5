"""CSV: the time, every channel, and the markers that no channel carries."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from flickerlab.acquisition.channels import distinct
from flickerlab.storage.formats.cells import guard
from flickerlab.storage.formats.imported import SIMULATED
from flickerlab.storage.formats.read.text import SEVERAL
from flickerlab.storage.formats.write.content import BREAKS, Content

_VALUES_AT_ONCE = 2**19


def write_csv(content: Content, path: Path) -> float:
    session, count = content.session, content.session.n_samples
    names = content.name_channels(lambda label: f"{label}-2" if label == "time" else label)
    markers = _markers(content)
    header = distinct(["time", *map(guard, names), *(["marker"] if markers else [])])
    # Single precision is written with no more digits than it has.
    is_single = session.rows(0, 0).dtype == np.float32 and set(session.channel_map.scales) == {1.0}
    origin, step = session.clock.times(0, 1)[0], max(1, _VALUES_AT_ONCE // len(names))
    with path.open("w", encoding="utf-8", newline="") as file:
        for start in range(0, max(1, count), step):
            stop = min(start + step, count)
            values = content.values(start, stop).T
            table = pd.DataFrame(values.astype(np.float32) if is_single else values)
            table.insert(0, "time", (session.clock.times(start, stop) - origin).round(9))
            if markers:
                table["marker"] = [markers.get(row, "") for row in range(start, stop)]
            names_row = list(header) if start == 0 else False
            table.to_csv(file, header=names_row, index=False, na_rep="NaN", lineterminator="\n")
    return session.sfreq


def _markers(content: Content) -> dict[int, str]:
    """The cell of each row that has one. The times show the gaps."""
    session = content.session
    channels = session.channel_map
    triggers = [
        n for n, kind in zip(channels.labels, channels.kinds, strict=True) if kind == "trigger"
    ]
    rows: defaultdict[int, list[str]] = defaultdict(list)
    if session.simulated:
        rows[0].append(SIMULATED)
    for mark in content.marks_within():
        event = mark.event
        if event is None or not (event.kind in BREAKS or event.data.get("source") in triggers):
            rows[round(mark.start)].append(mark.label)
    return {row: guard(SEVERAL.join(labels)) for row, labels in rows.items()}
