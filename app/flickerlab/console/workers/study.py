"""The worker's tasks for the study, and for corrections."""

from collections.abc import Callable
from typing import Any

from flickerlab.messages import workers as messages
from flickerlab.pipeline.resuming import Interrupted
from flickerlab.storage.salvage import salvage
from flickerlab.study import correcting
from flickerlab.study.overview import StudyFolder
from flickerlab.study.settings import change_study
from flickerlab.study.withdrawal import Withdrawal
from flickerlab.system.paths import unused_path


def manage(task: messages.StudyTask, progress: Callable[[float], None]) -> Any:
    match task:
        case messages.DescribeInterrupted():
            earlier = Interrupted.read(task.path)
            keys = ("protocol", "participant", "seed", "quick")
            about = {"summary": earlier.summary, "calibrated": bool(earlier.calibrated)}
            return {key: earlier.facts[key] for key in keys} | about | {"path": str(task.path)}
        case messages.ReadStudy():
            change_study(task.folder, task.settings, task.fields)
            return StudyFolder.read(task.folder).overview()
        case messages.Withdraw():
            found = Withdrawal.of(task.folder, task.code)
            if task.confirmed:
                found.carry_out()
            names = {k: [each.name for each in getattr(found, k)] for k in ("files", "derived")}
            return names | {"code": task.code, "deleted": task.confirmed}
        case messages.ExportStudy():
            from flickerlab.study.export import export_study

            done = export_study(task.folder, task.out, progress)
            return {"path": str(done.path), "notes": done.notes}
        case messages.CorrectSession():
            correcting.correct(task.path, [(task.kind, task.typed)], task.reason)
        case messages.UndoCorrection():
            correcting.undo(task.path, task.number)
        case messages.SalvageSession():
            out = unused_path(task.path.parent, f"{task.path.stem}_salvaged", ".h5")
            return {"path": str(out), "notes": salvage(task.path, out) or ["Nothing was lost."]}
