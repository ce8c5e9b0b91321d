import shutil
import subprocess
import zlib

import pytest

pytest.register_assert_rewrite("support")
import support  # noqa: E402
from support import SHORT, VERSIONS, VOICE, Version, mkmr, words  # noqa: E402


def pytest_ignore_collect(collection_path, config):
    """Only the slow checks install Selenium."""
    return True if collection_path.name == "viewer" and "not slow" in config.option.markexpr else None


def pytest_collection_modifyitems(items):
    """Spreads the tests that sleep among those that compute. The packages' stay together, as they share a build."""
    items.sort(key=lambda item: item.path.name != "test_package.py" and zlib.crc32(item.name.encode()))


def pytest_sessionfinish(session):
    if not hasattr(session.config, "workerinput"):
        shutil.rmtree(session.config._tmp_path_factory.getbasetemp() / "shared", ignore_errors=True)


@pytest.fixture(scope="session", autouse=True)
def shared_folder(request, tmp_path_factory):
    own = tmp_path_factory.getbasetemp()
    support.shared = (own.parent if hasattr(request.config, "workerinput") else own) / "shared"
    support.shared.mkdir(exist_ok=True)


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
