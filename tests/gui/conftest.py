import gc

import napari
import pytest

from benchmarks.user import User, pause
from rff_napari.gui.canvas.layers import ROLE
from rff_napari.project.project import Project
from tests.helpers import TURNED, copy


@pytest.fixture(scope="session")
def window(qapp, tmp_path_factory):
    """One for all tests, since napari takes seconds to make a window and its layers."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RFF_STATE_DIR", str(tmp_path_factory.mktemp("state")))
        made = User(napari.Viewer())
    gc.freeze()
    yield made
    made.dock.shut_down()
    made.viewer.close()


@pytest.fixture
def user(window, own_state, qtbot):
    """At an empty project. The layers of the test before stay, as those of an earlier photo do."""
    session, viewer = window.session, window.viewer
    for layer in [layer for layer in viewer.layers if ROLE not in layer.metadata]:
        viewer.layers.remove(layer)
    if window.dock.parent() is None:
        pause(50)
        window.open_dock()
        window.wait()
        session = window.session
    for worker in session.workers:
        worker.cancel()
    session.project.storage.recovery.release()
    session.project, session.loaded, session.shown, session.computed = Project(), None, None, None
    for signal in (session.list_changed, session.configured):
        signal.emit()
    session.warned.emit("")
    edit, export = window.dock.panels["Edit"], window.dock.panels["Export"]
    for kind, box in export.kinds.items():
        box.setChecked(kind == "frontal")
    window.dock.results.set_mark(None)
    window.dock.inputs.listing.filter()
    edit.timeline.curve.setCurrentIndex(0)
    window.dock.display.set_overlay(None)
    window.dock.display.camera.show("face")
    window.dock.editor.set_probing(False)
    window.dock.tabs.setCurrentIndex(0)
    yield window
    window.wait()


@pytest.fixture
def photo(user, tmp_path):
    """A copy of the turned sample, open in the window."""
    path = copy(TURNED, tmp_path / "study" / "a.png")
    user.drop(path)
    return path
