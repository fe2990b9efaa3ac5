from itertools import count
from pathlib import Path

import pytest

import flickerlab
from flickerlab.protocol.source import source_settings
from flickerlab.storage.formats.importing import import_recording


@pytest.fixture
def load(tmp_path):
    """Imports a file, and gives the open session and the notes."""
    sessions, numbers = [], count()

    def load(path, *changes, **options):
        out = tmp_path / f"imported-{next(numbers)}.h5"
        done = import_recording(path, out, settings=source_settings(changes), **options)
        sessions.append(flickerlab.open_session(out))
        return sessions[-1], " ".join(done.notes)

    yield load
    for session in sessions:
        session.close()


@pytest.fixture
def refusal(tmp_path):
    """Imports a file that must be refused without leaving anything, and gives the message."""
    folder = tmp_path / "refused"
    folder.mkdir()

    def refusal(path, **options):
        with pytest.raises(flickerlab.InputError) as caught:
            import_recording(path, folder / "s.h5", **options)
        assert not list(folder.iterdir())
        assert "\n" not in str(caught.value)
        return str(caught.value)

    return refusal


@pytest.fixture
def public_data():
    folder = Path(__file__).parents[3].parent / "shared/data"
    if not folder.is_dir():
        pytest.skip("the public recordings are not in ../shared/data")
    return folder
