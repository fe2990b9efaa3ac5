"""A file on its way to becoming a session: what was found in it, and the user's corrections."""

import json
from pathlib import Path
from typing import Any

from flickerlab.console.state.workers import ExitingChildren, Worker
from flickerlab.messages.workers import ImportFile
from flickerlab.system.paths import unused_path

STORED_ONLY = "other"


class Importing:
    def __init__(self, exiting: ExitingChildren) -> None:
        self.worker = Worker(exiting)
        self.begin(None)

    def begin(self, path: Path | None) -> None:
        self.path, self.error, self.written = path, "", ""
        self.found: dict[str, Any] | None = None
        self.kinds: dict[str, str] = {}  # Of the channels that the user has corrected.
        self.targets: dict[str, str] = {}  # By marker.
        self.options: dict[str, Any] = {}
        if path is None:
            self.worker.cancel()
        else:
            self.ask()

    @property
    def channels(self) -> dict[str, str]:
        """Each one is "eeg", "trigger", or only stored."""
        found = self.found or {"columns": {}, "channels": [], "other_channels": []}
        stored = {*found["channels"], *found["other_channels"]}
        kinds = {name: kind for name, kind in found["columns"].items() if name in stored}
        return {
            n: k if k in ("eeg", "trigger") else STORED_ONLY for n, k in kinds.items()
        } | self.kinds

    def ask(self, folder: Path | None = None) -> None:
        """Look at the file with the choices so far. With a ``folder``, write the session there."""
        assert self.path
        changes = [
            f"{kind}={json.dumps(names, ensure_ascii=False)}"
            for kind in ("eeg", "trigger")
            if self.kinds and (names := [n for n, own in self.channels.items() if own == kind])
        ]
        targets = [f"{marker}={value}" for marker, value in self.targets.items() if value]
        out = folder and unused_path(folder, self.path.stem, ".h5")
        self.worker.ask("import", ImportFile(self.path, out, changes, targets, **self.options))

    def poll(self) -> set[str]:
        answer = self.worker.poll().get("import")
        if answer is None or self.worker.busy():  # A later question is under way.
            return set()
        self.error, self.found = answer.error, answer.result or self.found
        self.written = (answer.result or {}).get("path") or ""
        return {"import"}
