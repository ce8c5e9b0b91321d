import shutil
import subprocess

import pytest

pytest.register_assert_rewrite("support")
from support import SHORT, VERSIONS, VOICE, Version, mkmr, words  # noqa: E402


@pytest.fixture(scope="session")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    mkmr("keygen alice bob carol -o", folder)
    return list(folder.iterdir())


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, keys):
    """An empty working folder with three keys, a clip and a sound."""
    monkeypatch.chdir(tmp_path)
    for key in keys:
        shutil.copy(key, tmp_path)
    shutil.copy(SHORT, "clip.mp4")
    shutil.copy(VOICE, "voice.wav")
    yield tmp_path
    shutil.rmtree(tmp_path)


@pytest.fixture(params=VERSIONS)
def ff(request):
    return Version(request.param)


@pytest.fixture
def start():
    """Starts processes in the background, and ends those that outlive the test."""
    processes = []

    def start_process(*arguments, **options):
        options.setdefault("stdin", subprocess.DEVNULL)
        processes.append(subprocess.Popen(words(arguments), **options))
        return processes[-1]

    yield start_process
    for process in processes:
        process.kill()
        process.wait()
