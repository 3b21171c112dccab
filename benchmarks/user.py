"""Driving the real window, for the benchmark and the tests."""

import time

import numpy as np
from qtpy.QtCore import QEvent, QEventLoop, QMimeData, QPoint, QPointF, Qt, QTimer, QUrl
from qtpy.QtGui import QDragEnterEvent, QDropEvent, QMouseEvent
from qtpy.QtOpenGLWidgets import QOpenGLWidget
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QPushButton

from rff_napari.gui.dock import dock_of

LEFT = Qt.MouseButton.LeftButton
NONE = Qt.MouseButton.NoButton
PLAIN = Qt.KeyboardModifier.NoModifier


def pause(milliseconds):
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def until(condition, seconds=120):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "gave up waiting"
        pause(1)


class User:
    """Works a real window with mouse and key events."""

    def __init__(self, viewer):
        self.viewer = viewer
        self.open_dock()
        self.window = self.dock.window()
        self.window.resize(1366, 768)
        self.window.activateWindow()
        self.canvas = self.window.findChild(QOpenGLWidget)
        self.wait()

    def open_dock(self):
        self.dock = dock_of(self.viewer)
        self.session = self.dock.session

    def wait(self):
        for _ in range(2):
            pause(45)
            until(self.is_idle)

    def is_idle(self):
        return not (any(w.busy for w in self.session.workers) or self.dock.display.is_behind)

    def layer(self, role):
        return self.dock.layers.get(role)

    @property
    def message(self):
        return self.dock.status.message.text()

    def at(self, index):
        return self.session.shown.landmarks[index, :2].copy()

    def drop(self, *paths):
        data, copying = QMimeData(), Qt.DropAction.CopyAction
        data.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
        QApplication.sendEvent(self.dock, QDragEnterEvent(QPoint(9, 9), copying, data, LEFT, PLAIN))
        QApplication.sendEvent(self.dock, QDropEvent(QPointF(9, 9), copying, data, LEFT, PLAIN))
        self.wait()

    def on_screen(self, place):
        """x and y on the canvas, of places in the photo."""
        camera = self.viewer.scene.camera
        middle = np.array([self.canvas.width(), self.canvas.height()]) / 2
        return middle + (np.asarray(place) - camera.center[:0:-1]) * camera.zoom

    def mouse(self, kind, place, button=LEFT, buttons=LEFT, rest=25, keys=PLAIN):
        """An event at a position in the photo."""
        point = QPointF(*self.on_screen(place))
        event = QMouseEvent(kind, point, self.canvas.mapToGlobal(point), button, buttons, keys)
        QApplication.sendEvent(self.canvas, event)
        pause(rest)

    def hover(self, place):
        self.mouse(QEvent.Type.MouseMove, place, NONE, NONE)
        self.wait()

    def hold(self, start, end, wait=True, keys=PLAIN):
        self.mouse(QEvent.Type.MouseButtonPress, start, keys=keys)
        for share in (0.01, 0.5, 1):
            self.mouse(QEvent.Type.MouseMove, start + share * (end - start), NONE, keys=keys)
        if wait:
            self.wait()

    def release(self, place, keys=PLAIN):
        self.mouse(QEvent.Type.MouseButtonRelease, place, LEFT, NONE, keys=keys)
        self.wait()

    def drag(self, start, by, keys=PLAIN):
        self.hold(start, start + by, wait=False, keys=keys)
        self.release(start + by, keys)

    def select(self, start, end):
        shift = Qt.KeyboardModifier.ShiftModifier
        self.mouse(QEvent.Type.MouseButtonPress, start, keys=shift)
        self.mouse(QEvent.Type.MouseMove, end, NONE, keys=shift)
        self.release(end)

    def click(self, place):
        self.mouse(QEvent.Type.MouseButtonPress, place)
        self.release(place)

    def key(self, name, *modifiers):
        held = PLAIN
        for modifier in modifiers:
            held |= getattr(Qt.KeyboardModifier, f"{modifier}Modifier")
        QTest.keyClick(self.canvas, getattr(Qt.Key, f"Key_{name}"), held)
        self.wait()

    def tab(self, name):
        self.dock.tabs.setCurrentIndex(list(self.dock.panels).index(name))
        self.wait()
        return self.dock.panels[name]

    def press(self, label):
        buttons = self.dock.findChildren(QPushButton)
        QTest.mouseClick(
            next(b for b in buttons if b.text().endswith(label) and b.isVisible()), LEFT
        )
        self.wait()
