import pytest

from benchmarks.user import User
from tests.helpers import TURNED, copy


@pytest.fixture
def user(make_napari_viewer, qtbot):
    made = User(make_napari_viewer(show=True))
    yield made
    made.dock.shut_down()
    vars(made).clear()  # napari checks that nothing holds on to its window


@pytest.fixture
def photo(user, tmp_path):
    """A copy of the turned sample, open in the window."""
    path = copy(TURNED, tmp_path / "study" / "a.png")
    user.drop(path)
    return path
