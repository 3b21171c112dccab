"""The dock widget, which builds the plugin's parts and ties them to the viewer while it is open."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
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
from .canvas.own_layers import LayerInput, OwnLayers
from .commands import COMMANDS, KEYS, Command
from .panels.controls import ask_choice, stack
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
from .state.checking import Checker
from .state.comparison import Comparison
from .state.editor import Editor
from .state.exporter import Exporter
from .state.inputs import OPENABLE, Inputs
from .state.network_notice import NetworkNotice
from .state.opening import Opener
from .state.own_head import HeadFitter
from .state.rating import Rater
from .state.saving import Saver
from .state.session import Session

SAMPLE_KEY = "rff_sample"  # the metadata key that names the sample in a layer from Open Sample
DOCK_WIDTH = 340  # pixels; both the least and the preferred width
DOCK_HEIGHT = 600  # pixels, preferred
NOSE_TIP = 30  # its landmark index

# For each viewer, the project of a closed dock and the user's layers that it had taken as inputs.
# The next dock in that viewer goes on with them.
_closed_docks: WeakKeyDictionary[Any, tuple[Project, dict[int, LayerInput]]] = WeakKeyDictionary()


class Dock(QWidget):
    """The plugin's only widget. It owns the state, the canvas's objects and the panels."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        # napari hands plugins a proxy that wraps every layer anew; their identity matters here.
        viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self.viewer = viewer
        previous_project, self._taken_layers = _closed_docks.pop(
            viewer, (None, dict[int, LayerInput]())
        )

        self.session = Session()
        opener = Opener(self.session)
        self.editor = Editor(self.session)
        self.inputs = Inputs(self.editor, partial(ask_choice, self))
        self._rater = Rater(self.session, opener)
        self._network_notice = NetworkNotice(self.session)
        self.checker = Checker(self.session, opener)
        self.saver = Saver(self.session)
        self.comparison = Comparison(self.session)
        self.exporter = Exporter(self.session)
        self.heads = HeadFitter(self.session)

        self.layers = LayerSet(viewer)
        self.layers.exporter = self.exporter.save_layer
        self.display = Display(self.layers, self.editor, self.heads)
        self.results = ResultsPanel(self.display, self.comparison)
        self.mouse = Mouse(self.display, self.editor)
        self.own_layers = OwnLayers(viewer, self.inputs, self._taken_layers)
        self._results_dock = ResultsDock(viewer, self.results)
        self._build_panels()

        self._is_open = True
        self._is_window_closing = False
        self._filtered_widgets: list[QWidget] = []  # `eventFilter` is on these; the window is first
        self._original_title = viewer.title
        self._connect()
        compiling.announce_compilation()
        self.session.new_worker().submit(_compile_kernels, self._on_compiled)
        selected_layer = viewer.layers.selection.active
        self._defer(lambda: self._start(previous_project, selected_layer))

    def _build_panels(self) -> None:
        """Create the bars and the tabs, and stack them from top to bottom."""
        self.file_bar = FileBar(self.inputs, self.saver, self.checker, self.viewer)
        self.pickers = LayerPickers(self.own_layers)
        self.status = StatusPanel(self.inputs, self.heads)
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
        self.tabs = _scrolling_tabs(self.panels)
        self.view_3d = View3dBar(self.display)
        stack(
            self,
            self.file_bar,
            self._results_dock.reopen_button,
            self.own_head,
            self.view_3d,
            self.pickers,
            self.status,
            self.tabs,
            self.status.messages,
            grow=(self.tabs,),
        )
        self.setMinimumWidth(DOCK_WIDTH)
        self.setSizePolicy(self.tabs.sizePolicy())

    def _connect(self) -> None:
        """Connect the parts' signals, the viewer's events and the commands' keys."""
        self.mouse.hovered.connect(self.status.hover)
        self.inputs.sample_opened.connect(self._compare_sample)
        self.session.opened.connect(self.pickers.refresh)
        self.checker.finished.connect(self._network_notice.check)
        self.saver.saved.connect(self._update_title)
        events = self.viewer.layers.events
        self._viewer_connections = [
            (events.inserted, self._on_layer_inserted),
            (events.removing, self._on_layer_removing),
            (events.removed, self._refresh_pickers),
            (events.renamed, self._refresh_pickers),
        ]
        for emitter, slot in self._viewer_connections:
            emitter.connect(slot)
        for key, command in KEYS.items():
            self.viewer.bind_key(key, lambda _, c=command: self._run_command(c), overwrite=True)
        self._save_timer = QTimer(self, interval=0, singleShot=True)
        self._save_timer.timeout.connect(self.file_bar.save)
        QApplication.instance().aboutToQuit.connect(self.shut_down)
        self.setAcceptDrops(True)

    def _defer(self, action: Callable[[], None]) -> None:
        """Run `action` once napari has handled the current event, if the dock is still open."""

        def run_if_open() -> None:
            if self._is_open:
                action()

        QTimer.singleShot(0, run_if_open)

    def _start(self, previous_project: Project | None, selected_layer: Any) -> None:
        """Go on with a closed dock's project, and fit the layer that was selected.

        Neither happens if something has been opened since the dock was made.
        """
        self._results_dock.open()
        has_inputs = bool(self.session.project.entries) or self.inputs.is_opening
        if previous_project and not has_inputs:
            self.inputs.use_project(previous_project)
            self.own_layers.hide_used_layers()
        elif previous_project:
            self._taken_layers.clear()
        if not has_inputs and selected_layer in self.own_layers.images() and selected_layer.visible:
            self._open_layer(selected_layer)
        self._update_title()

    def _open_layer(self, layer: Any) -> None:
        """Open an image layer as an input. A sample's layer is replaced by the sample itself."""
        if layer not in self.viewer.layers:
            return
        if SAMPLE_KEY in layer.metadata:
            self.viewer.layers.remove(layer)
            self.inputs.open_sample(layer.metadata[SAMPLE_KEY])
        else:
            self.own_layers.use_image(layer)

    def sizeHint(self) -> QSize:
        """Return a narrow size, which leaves most of the window to the canvas."""
        return QSize(DOCK_WIDTH, DOCK_HEIGHT)

    def _run_command(self, command: Command) -> None:
        if not self.session.dragging or command is COMMANDS["Cancel"]:
            command.start(self.inputs)

    def _update_title(self) -> None:
        self.viewer.title = f"{self.saver.title} – {self._original_title}"

    def _on_compiled(self, _: None) -> None:
        if self.status.message.text() == compiling.NOTICE:
            self.status.inform("")

    def _compare_sample(self, name: str) -> None:
        """Compare the result with the sample's true frontal view, if it has one."""
        if truth_name := sample(name).truth:
            truth = sample(truth_name)
            self.comparison.use(truth.photo, truth.landmarks)

    def _on_layer_inserted(self, event: Any) -> None:
        """Take over a photo, clip or sample that napari opens. Other layers wait to be picked."""
        layer = event.value
        self._refresh_pickers()
        suffix = Path(layer.source.path or "").suffix.lower()
        is_media_file = suffix in images.SUFFIXES + video.SUFFIXES
        if layer in self.own_layers.images() and (is_media_file or SAMPLE_KEY in layer.metadata):
            self._defer(lambda: self._open_layer(layer))

    def _refresh_pickers(self) -> None:
        """List the user's layers again, unless it is the plugin that is changing the layers."""
        if not self.layers.is_writing:
            self.pickers.refresh()

    def _on_layer_removing(self) -> None:
        """Make the canvas's OpenGL context current, to avoid a crash in napari.

        When a layer is removed, napari runs its queued OpenGL commands in whichever context is
        current. If that is the one in which Qt composes the window, the next repaint crashes.
        """
        window = self._filtered_widgets[0] if self._filtered_widgets else self.window()
        for canvas in window.findChildren(QOpenGLWidget):
            canvas.makeCurrent()

    def event(self, event: Any) -> bool:
        """Install the event filter when the dock is first shown, and shut down when it is closed.

        napari closes a plugin's dock by taking away its widget's parent, and gives no other notice.
        """
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            if self._is_open and not self._is_window_closing:
                self.file_bar.offer_to_save_unsafe_edits()
            self.shut_down()
        elif event.type() == QEvent.Type.Show and self._is_open and not self._filtered_widgets:
            window = self.window()
            drop_targets = [child for child in window.findChildren(QWidget) if child.acceptDrops()]
            self._filtered_widgets = [window, *drop_targets]
            for widget in self._filtered_widgets:
                widget.installEventFilter(self)
        return bool(super().event(event))

    def eventFilter(self, watched: Any, event: Any) -> bool:
        """Intercept Ctrl+S, files that are dropped anywhere on the window, and its closing."""
        event_type = event.type()
        if event_type == QEvent.Type.ShortcutOverride and self._is_open:
            if event.matches(QKeySequence.StandardKey.Save):
                self._save_timer.start()
                event.accept()
                return True
        elif event_type in (QEvent.Type.DragEnter, QEvent.Type.Drop) and self._is_open:
            return self._accept_files(event)
        elif event_type == QEvent.Type.Close and self._is_open and watched is self.window():
            self._is_window_closing = self.inputs.may_leave_project()
            event.setAccepted(self._is_window_closing)
            return not event.isAccepted()
        return False

    def _accept_files(self, event: Any) -> bool:
        """Accept dragged files if the dock can open them all, and return whether it did."""
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        if not paths or not all(map(_can_open, paths)):
            return False
        event.acceptProposedAction()
        if event.type() == QEvent.Type.Drop:
            self.inputs.open(paths)
        return True

    def shut_down(self) -> None:
        """Stop all work, and leave the viewer as it was found. Every finished edit is on disk."""
        if not self._is_open:
            return
        self._is_open = False
        for part in (self.checker, self.saver, self.session, self.display, self.mouse):
            part.close()
        self.layers.remove(*self.layers.roles())
        self._results_dock.close()
        self.own_layers.close()
        for emitter, slot in self._viewer_connections:
            emitter.disconnect(slot)
        for key in KEYS:
            self.viewer.bind_key(key, None, overwrite=True)
        while self._filtered_widgets:
            with suppress(RuntimeError):  # Qt has deleted the widget
                self._filtered_widgets.pop().removeEventFilter(self)
        self.viewer.title = self._original_title
        if self.viewer.layers:
            self.viewer.reset_view()
        _closed_docks[self.viewer] = self.session.project, self._taken_layers


def _scrolling_tabs(panels: dict[str, Any]) -> QTabWidget:
    """Return a widget with a tab for each panel, which scrolls vertically."""
    tabs = QTabWidget(usesScrollButtons=False, focusPolicy=Qt.FocusPolicy.NoFocus)
    tabs.setStyleSheet("QTabBar::tab {min-width: 0; padding: 4px 3px}")
    for name, panel in panels.items():
        area = QScrollArea(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
        area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        area.setWidget(panel)
        tabs.addTab(area, name)
    return tabs


def _can_open(path: Path) -> bool:
    """Return whether the dock opens this file or folder. A Zarr store is left to napari."""
    return path.suffix.lower() in OPENABLE or (path.is_dir() and path.suffix != ".zarr")


def _compile_kernels() -> None:
    """Frontalize a sample with each method, so that no drag has to wait for numba to compile."""
    turned = sample("turned")
    landmarks = read_landmarks(turned.landmarks, (1, 1), "mediapipe")[0]
    if landmarks is None:
        return
    photo = Photo(images.read_image(turned.photo))
    edits = Edits().pull({NOSE_TIP: tuple(landmarks.points[NOSE_TIP, :2] + 1)})  # as a drag makes
    pinned = edits.applied_to(landmarks)
    for method in CHOICES["method"]:
        job = pipeline.Job(photo, pinned, built_in_model(), Settings(method=method))
        pipeline.preview(job, pipeline.run(job).fit)


def dock_of(viewer: Any) -> Dock:
    """Return the viewer's dock, and open it first if need be."""
    dock: Dock = viewer.window.add_plugin_dock_widget("rff-napari", "Frontalize")[1]
    return dock
