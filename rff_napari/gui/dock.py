"""The dock: it puts the parts together, and ties them to the viewer for as long as it is open."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qtpy.QtCore import QEvent, QSize, Qt, QTimer
from qtpy.QtOpenGLWidgets import QOpenGLWidget
from qtpy.QtWidgets import QApplication, QFrame, QScrollArea, QTabWidget, QWidget

from .. import compiling, pipeline
from ..facemodel.native import built_in_model
from ..io import images, video
from ..io.landmark_files import read_landmarks
from ..photo import Photo
from ..project.records import Edits
from ..samples import sample
from ..settings import CHOICES, Settings
from .actions import ACTIONS
from .comparison import Comparison
from .editor import Editor
from .exporter import Exporter
from .layerset import LayerSet
from .library import OPENABLE, Library
from .panels.controls import stack
from .panels.correct import CorrectPanel
from .panels.export import ExportPanel
from .panels.header import FileBar, Readout
from .panels.inspect import InspectPanel
from .panels.outliers import OutliersPanel
from .panels.stages import StagesPanel
from .pointer import Pointer
from .session import Session
from .view import View

SAMPLE = "rff_sample"  # in the metadata of the layer that napari's Open Sample makes


class Dock(QWidget):
    """The plugin's one widget."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        # napari hands plugins a proxy that wraps every layer anew; their identity matters here.
        self.viewer = viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self.session = Session()
        self.editor = Editor(self.session)
        self.library = Library(self.editor)
        self.comparison, self.exporter = Comparison(self.session), Exporter(self.session)
        self.layers = LayerSet(viewer)
        self.layers.exporter = self.exporter.save_layer
        self.view = View(self.layers, self.editor, self.comparison)
        self.pointer = Pointer(self.layers, self.editor)
        self._lay_out()
        self._is_open, self._watched = True, list[QWidget]()
        self._adopt = QTimer(self, interval=0, singleShot=True)
        self._adopt.timeout.connect(self._adopt_layer)
        self._candidate = viewer.layers.selection.active
        self._adopt.start()
        self.library.sample_opened.connect(self._compare_sample)
        viewer.layers.events.inserted.connect(self._on_inserted)
        viewer.layers.events.removing.connect(self._on_removing)
        for action in ACTIONS.values():
            viewer.bind_key(action.key, lambda _, a=action: self._run(a.label), overwrite=True)
        QApplication.instance().aboutToQuit.connect(self.shut_down)
        self.setAcceptDrops(True)
        compiling.announce()
        self.session.new_lane().submit(_compile, self._on_compiled)

    def _lay_out(self) -> None:
        self.file_bar, self.readout = FileBar(self.library, self.viewer), Readout(self.library)
        self.pointer.hovered.connect(self.readout.hover)
        self.panels: dict[str, Any] = {
            "Edit": CorrectPanel(self.library, self.pointer, self.view),
            "Stages": StagesPanel(self.library),
            "Inspect": InspectPanel(self.editor, self.comparison),
            "Outliers": OutliersPanel(self.library),
            "Export": ExportPanel(self.session, self.exporter),
        }
        self.tabs = QTabWidget(usesScrollButtons=False, focusPolicy=Qt.FocusPolicy.NoFocus)
        self.tabs.setStyleSheet("QTabBar::tab {min-width: 0; padding: 4px 7px}")
        for name, panel in self.panels.items():
            area = QScrollArea(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
            area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
            area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            area.setWidget(panel)
            self.tabs.addTab(area, name)
        stack(
            self, self.file_bar, self.readout, self.tabs, self.readout.messages, grow=(self.tabs,)
        )
        self.setMinimumWidth(340)
        self.setSizePolicy(self.tabs.sizePolicy())

    def sizeHint(self) -> QSize:
        """Narrow, to leave the canvas its room."""
        return QSize(340, 600)

    def _run(self, label: str) -> None:
        if not self.session.dragging:
            ACTIONS[label].run(self.editor, self.library)

    def _on_compiled(self, _: None) -> None:
        if self.readout.message.text() == compiling.NOTICE:
            self.readout.inform("")

    def _compare_sample(self, name: str) -> None:
        if truth := sample(name).truth:
            self.comparison.use(sample(truth).photo, sample(truth).landmarks)

    def _on_inserted(self, event: Any) -> None:
        if not self.layers.is_writing:
            self._candidate = event.value
            self._adopt.start()

    def _on_removing(self) -> None:
        """napari 0.9 runs its queued OpenGL commands when a layer goes, in whichever context is
        current. If that is the one Qt composes the window in, the next repaint crashes."""
        for canvas in self.window().findChildren(QOpenGLWidget):
            canvas.makeCurrent()

    def _adopt_layer(self) -> None:
        """Take over a photo that napari opened. It is read again, to honour its EXIF rotation."""
        self.layers.remove_leftovers()
        layer, self._candidate = self._candidate, None
        if layer is None or layer not in self.viewer.layers:
            return
        path = Path(layer.source.path or "")
        if SAMPLE in layer.metadata:
            self.viewer.layers.remove(layer)
            self.library.open_sample(layer.metadata[SAMPLE])
        elif path.suffix.lower() in images.SUFFIXES + video.SUFFIXES and path.is_file():
            layer.visible = False
            self.library.open([path])

    def event(self, event: Any) -> bool:
        """napari closes a plugin's dock by taking its widget out, and tells it nothing."""
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self.shut_down()
        elif event.type() == QEvent.Type.Show and self._is_open and not self._watched:
            window = self.window()
            self._watched = [window, *(w for w in window.findChildren(QWidget) if w.acceptDrops())]
            for widget in self._watched:
                widget.installEventFilter(self)
        return bool(super().event(event))

    def eventFilter(self, watched: Any, event: Any) -> bool:
        """Take the files that are dropped anywhere on the window, if all are of kinds we open."""
        if event.type() not in (QEvent.Type.DragEnter, QEvent.Type.Drop) or not self._is_open:
            return False
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        if not paths or not all(
            p.suffix.lower() in OPENABLE or (p.is_dir() and p.suffix != ".zarr") for p in paths
        ):
            return False
        event.acceptProposedAction()
        if event.type() == QEvent.Type.Drop:
            self.library.open(paths)
        return True

    def shut_down(self) -> None:
        """Let go of the viewer. The layers stay, and every finished edit is on disk."""
        if self._is_open:
            self._is_open = False
            self._adopt.stop()
            for part in (self.session, self.view, self.pointer):
                part.close()
            self.viewer.layers.events.inserted.disconnect(self._on_inserted)
            self.viewer.layers.events.removing.disconnect(self._on_removing)
            for action in ACTIONS.values():
                self.viewer.bind_key(action.key, None, overwrite=True)


def _compile() -> None:
    """Run the turned sample once, so that no drag has to wait for numba."""
    turned = sample("turned")
    marks = read_landmarks(turned.landmarks, (1, 1), "mediapipe")[0]
    if marks is not None:
        photo = Photo(images.read_image(turned.photo))
        pinned = Edits().pin({30: tuple(marks.points[30, :2])}).applied_to(marks)
        for method in CHOICES["method"]:
            job = pipeline.Job(photo, pinned, built_in_model(), Settings(method=method))
            pipeline.preview(job, pipeline.run(job).fit)


def dock_of(viewer: Any) -> Dock:
    """The viewer's dock, which is opened if need be."""
    dock: Dock = viewer.window.add_plugin_dock_widget("rff-napari", "Frontalize")[1]
    return dock
