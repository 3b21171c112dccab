"""The dock: it puts the parts together, and ties them to the viewer for as long as it is open."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from qtpy.QtCore import QEvent, QSize, Qt, QTimer
from qtpy.QtGui import QKeySequence
from qtpy.QtOpenGLWidgets import QOpenGLWidget
from qtpy.QtWidgets import QApplication, QFrame, QScrollArea, QTabWidget, QWidget

from .. import pipeline
from ..core import compiling
from ..core.photo import Photo
from ..core.settings import CHOICES, Settings
from ..facemodel.native import built_in_model
from ..io import images, video
from ..io.landmark_files import read_landmarks
from ..io.samples import sample
from ..project.edits import Edits
from ..project.project import Project
from .canvas.display import Display
from .canvas.layers import LayerSet
from .canvas.mouse import Mouse
from .canvas.own_layers import OwnLayers, Taken
from .commands import COMMANDS
from .panels.controls import stack
from .panels.edit import EditPanel
from .panels.export import ExportPanel
from .panels.file_bar import FileBar
from .panels.inspect import InspectPanel
from .panels.layer_pickers import LayerPickers
from .panels.measures import MeasuresPanel
from .panels.outliers import OutliersPanel
from .panels.own_head import OwnHeadNotice
from .panels.results import ResultsPanel
from .panels.results_dock import ResultsDock
from .panels.stages import StagesPanel
from .panels.status import StatusPanel
from .panels.view_3d import View3dBar
from .state.comparison import Comparison
from .state.editor import Editor
from .state.exporter import Exporter
from .state.inputs import OPENABLE, Inputs
from .state.own_head import HeadFitter
from .state.rating import Rater
from .state.saving import Saver
from .state.session import Session

SAMPLE = "rff_sample"  # in the metadata of the layer that napari's Open Sample makes

# What a closed dock leaves for the next one in the same viewer.
_left: WeakKeyDictionary[Any, tuple[Project, dict[int, Taken]]] = WeakKeyDictionary()


class Dock(QWidget):
    """The plugin's one widget."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        # napari hands plugins a proxy that wraps every layer anew; their identity matters here.
        self.viewer = viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        project, self._taken = _left.pop(viewer, (None, dict[int, Taken]()))
        self.session = session = Session()
        self.editor = Editor(session)
        self.inputs, self._rater = Inputs(self.editor), Rater(session)
        self.saver = Saver(session)
        self.comparison, self.exporter = Comparison(session), Exporter(session)
        self.heads = HeadFitter(session)
        self.layers = LayerSet(viewer)
        self.layers.exporter = self.exporter.save_layer
        self.display = Display(self.layers, self.editor, self.heads)
        self.results = ResultsPanel(self.display, self.comparison)
        self.mouse = Mouse(self.display, self.editor)
        self.own = OwnLayers(viewer, self.inputs, self._taken)
        self._results_dock = ResultsDock(viewer, self.results)
        self._lay_out()
        self._is_open, self._watched, self._title = True, list[QWidget](), viewer.title
        self._connect()
        compiling.announce()
        session.new_worker().submit(_compile, self._on_compiled)
        self._later(lambda selected=viewer.layers.selection.active: self._begin(project, selected))

    def _lay_out(self) -> None:
        self.file_bar = FileBar(self.inputs, self.saver, self.viewer)
        self.pickers, self.status = LayerPickers(self.own), StatusPanel(self.inputs, self.heads)
        self.own_head = OwnHeadNotice(self.inputs, self.heads)
        self.panels: dict[str, Any] = {
            "Edit": EditPanel(
                self.inputs, self.mouse, self.display, self.results, self.own_head.ask
            ),
            "Measures": MeasuresPanel(self.session),
            "Stages": StagesPanel(self.inputs, self.display),
            "Inspect": InspectPanel(self.editor, self.comparison),
            "Outliers": OutliersPanel(self.inputs),
            "Export": ExportPanel(self.session, self.exporter),
        }
        self.tabs = QTabWidget(usesScrollButtons=False, focusPolicy=Qt.FocusPolicy.NoFocus)
        self.tabs.setStyleSheet("QTabBar::tab {min-width: 0; padding: 4px 3px}")
        for name, panel in self.panels.items():
            area = QScrollArea(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
            area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
            area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            area.setWidget(panel)
            self.tabs.addTab(area, name)
        self.view_3d = View3dBar(self.display)
        parts = (
            self.file_bar,
            self._results_dock.bring_back,
            self.own_head,
            self.view_3d,
            self.pickers,
            self.status,
            self.tabs,
        )
        stack(self, *parts, self.status.messages, grow=(self.tabs,))
        self.setMinimumWidth(340)
        self.setSizePolicy(self.tabs.sizePolicy())

    def _connect(self) -> None:
        self.mouse.hovered.connect(self.status.hover)
        self.inputs.sample_opened.connect(self._compare_sample)
        self.session.opened.connect(self.pickers.refresh)
        self.saver.saved.connect(self._show_title)
        events = self.viewer.layers.events
        self._links = [
            (events.inserted, self._on_inserted),
            (events.removing, self._on_removing),
            (events.removed, self._on_own_layers),
            (events.renamed, self._on_own_layers),
        ]
        for emitter, slot in self._links:
            emitter.connect(slot)
        for command in COMMANDS.values():
            self.viewer.bind_key(
                command.key, lambda _, c=command: self._run(c.label), overwrite=True
            )
        self._saving = QTimer(self, interval=0, singleShot=True)
        self._saving.timeout.connect(self.file_bar.save)
        QApplication.instance().aboutToQuit.connect(self.shut_down)
        self.setAcceptDrops(True)

    def _later(self, action: Any) -> None:
        """Once napari has finished what it is in the midst of, if the dock is still open."""
        QTimer.singleShot(0, lambda: action() if self._is_open else None)

    def _begin(self, project: Project | None, selected: Any) -> None:
        """Go on where a closed dock left off, and fit the layer that was selected."""
        self._results_dock.open()
        has_opened = bool(self.session.project.entries)
        if project and not has_opened:
            self.inputs.use_project(project)
            self.own.hide_known()
        elif project:
            self._taken.clear()
        if not has_opened and selected in self.own.images() and selected.visible:
            self._adopt(selected)
        self._show_title()

    def _adopt(self, layer: Any) -> None:
        if layer in self.viewer.layers and SAMPLE in layer.metadata:
            self.viewer.layers.remove(layer)
            self.inputs.open_sample(layer.metadata[SAMPLE])
        elif layer in self.viewer.layers:
            self.own.use_image(layer)

    def sizeHint(self) -> QSize:
        """Narrow, to leave the canvas its room."""
        return QSize(340, 600)

    def _run(self, label: str) -> None:
        if not self.session.dragging:
            COMMANDS[label].run(self.editor, self.inputs)

    def _show_title(self) -> None:
        self.viewer.title = f"{self.saver.title} – {self._title}"

    def _on_compiled(self, _: None) -> None:
        if self.status.message.text() == compiling.NOTICE:
            self.status.inform("")

    def _compare_sample(self, name: str) -> None:
        if truth := sample(name).truth:
            self.comparison.use(sample(truth).photo, sample(truth).landmarks)

    def _on_inserted(self, event: Any) -> None:
        """A photo, clip or sample that napari opens is taken over; other layers are picked."""
        layer = event.value
        self._on_own_layers()
        is_file = Path(layer.source.path or "").suffix.lower() in images.SUFFIXES + video.SUFFIXES
        if layer in self.own.images() and (is_file or SAMPLE in layer.metadata):
            self._later(lambda: self._adopt(layer))

    def _on_own_layers(self) -> None:
        if not self.layers.is_writing:
            self.pickers.refresh()

    def _on_removing(self) -> None:
        """napari 0.9 runs its queued OpenGL commands when a layer goes, in whichever context is
        current. If that is the one Qt composes the window in, the next repaint crashes."""
        for canvas in self._canvases:
            canvas.makeCurrent()

    @property
    def _canvases(self) -> list[QOpenGLWidget]:
        window = self._watched[0] if self._watched else self.window()
        return list(window.findChildren(QOpenGLWidget))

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
        """Take Ctrl+S from napari, and files that are dropped anywhere on the window."""
        kind = event.type()
        if kind == QEvent.Type.ShortcutOverride and self._is_open:
            if event.matches(QKeySequence.StandardKey.Save):
                self._saving.start()
                event.accept()
                return True
        elif kind in (QEvent.Type.DragEnter, QEvent.Type.Drop) and self._is_open:
            return self._take_files(event)
        return False

    def _take_files(self, event: Any) -> bool:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        if not paths or not all(
            p.suffix.lower() in OPENABLE or (p.is_dir() and p.suffix != ".zarr") for p in paths
        ):
            return False
        event.acceptProposedAction()
        if event.type() == QEvent.Type.Drop:
            self.inputs.open(paths)
        return True

    def shut_down(self) -> None:
        """Leave the viewer as it was found. Every finished edit is on disk."""
        if not self._is_open:
            return
        self._is_open = False
        for part in (self.saver, self.session, self.display, self.mouse):
            part.close()
        self.layers.remove(*self.layers.roles())
        self._results_dock.close()
        self.own.close()
        for emitter, slot in self._links:
            emitter.disconnect(slot)
        for command in COMMANDS.values():
            self.viewer.bind_key(command.key, None, overwrite=True)
        while self._watched:
            with suppress(RuntimeError):  # Qt has deleted it
                self._watched.pop().removeEventFilter(self)
        self.viewer.title = self._title
        if self.viewer.layers:
            self.viewer.reset_view()
        _left[self.viewer] = self.session.project, self._taken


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
