"""What the benchmarks share."""

import os
import platform
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from flickerlab.acquisition import network


@contextmanager
def scratch() -> Iterator[Path]:
    """A temporary folder, and an LSL session that keeps to this machine."""
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores")
    with tempfile.TemporaryDirectory() as name:
        config = Path(name, "lsl_api.cfg")
        config.write_text(f"{network.THIS_MACHINE}SessionID = benchmark-{uuid.uuid4().hex}\n")
        os.environ["LSLAPICFG"] = str(config)
        network.configure(this_machine_only=True)
        yield Path(name)


def verdict(figure: str, met: bool) -> bool:
    print(f"{'met   ' if met else 'MISSED'}  {figure}")
    return met
