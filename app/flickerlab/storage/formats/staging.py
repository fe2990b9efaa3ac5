"""Output that appears whole or not at all, and never in the place of another file."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from flickerlab.errors import InputError
from flickerlab.system.disk import replace_file, scratch_folder


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """A scratch folder on the same disk as ``folder``. It is removed whatever happens."""
    try:
        with scratch_folder(folder) as scratch:
            yield scratch
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder}: {error.strerror or error}. Choose another name or folder."
        ) from None


def publish(scratch: Path, folder: Path) -> list[Path]:
    """Move every file under ``scratch`` to the same place under ``folder``, or else none."""
    sources = sorted(path for path in scratch.rglob("*") if path.is_file())
    targets = [folder / source.relative_to(scratch) for source in sources]
    with ExitStack() as undo:
        for source, target in zip(sources, targets, strict=True):
            for parent in reversed(target.parents):
                if not parent.exists():
                    parent.mkdir()
                    undo.callback(parent.rmdir)
            try:
                target.open("x").close()  # Claims the name, which a rename would simply take.
            except FileExistsError:
                raise InputError(
                    f"{target} exists, and is never overwritten; choose another name."
                ) from None
            undo.callback(target.unlink)
            replace_file(source, target)
        undo.pop_all()
    return targets
