import os

import cv2
import pytest
from hypothesis import settings

from benchmarks.material import evaluation_data, sample_face
from rff_napari import frontalize, load_model
from rff_napari.cli.main import main
from rff_napari.detect import weights
from rff_napari.detect.networks import _warn_once, networks
from rff_napari.io.atomic import write_bytes
from tests.weights import weights_for_tests

cv2.setNumThreads(1)  # the other cores run other tests
settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory, pytestconfig):
    """Only the weights come from the user's cache, and nothing else goes there."""
    content = weights_for_tests(pytestconfig.cache.mkdir("weights"))
    folder = tmp_path_factory.mktemp("cache")
    (folder / weights.LANDMARKER.name).write_bytes(content)
    os.environ["RFF_CACHE_DIR"] = str(folder)
    os.environ.pop("RFF_WEIGHTS", None)


@pytest.fixture(scope="session")
def older_weights(pytestconfig):
    """A folder with the older weights alone, from Google's wheel."""
    folder = pytestconfig.cache.mkdir("older_weights")
    if not all((folder / file.name).exists() for file in weights.OLDER_SET):
        for file, content in weights.fetch_older().items():
            write_bytes(folder / file.name, content)
    return folder


@pytest.fixture
def use_weights(monkeypatch):
    """Switches to the weights in a folder, or with None back to the default, as a new run would."""

    def switch(folder):
        monkeypatch.setenv("RFF_WEIGHTS", str(folder or ""))
        networks.cache_clear()
        _warn_once.cache_clear()

    yield switch
    networks.cache_clear()


@pytest.fixture(autouse=True)
def own_state(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("RFF_STATE_DIR", str(tmp_path_factory.mktemp("state")))


@pytest.fixture(scope="session")
def data():
    return evaluation_data() or pytest.skip("RFF_EVAL_DATA does not name the evaluation data")


@pytest.fixture(scope="session")
def model():
    return load_model()


@pytest.fixture(scope="session")
def turned():
    """The result for the turned sample with its stored landmarks."""
    return frontalize(*sample_face())


@pytest.fixture
def rff(capsys):
    """Runs the command line, checks its exit status, and gives all that it printed."""

    def run(*arguments, status=0):
        code = main([str(argument) for argument in arguments])
        printed = "".join(capsys.readouterr())
        assert code == status, printed
        assert "Traceback" not in printed
        assert "unexpected" not in printed
        return printed

    return run
