"""The Export tab."""

from __future__ import annotations

from pathlib import Path

from qtpy.QtWidgets import QCheckBox, QComboBox, QLabel, QMessageBox, QSpinBox, QWidget

from ...core.settings import RANGES
from ...export.kinds import CLIP_FORMATS, FORMATS, Export
from ..state.exporter import Exporter
from ..state.session import Session
from .controls import ask_folder, button, row, stack

TIPS = {
    "frontal": "The frontal image; for a clip, an mp4. For PNG with alpha, tick Transparent",
    "depth": "Depth in mm: float TIFF, NPY, or 16-bit PNG with its scale recorded",
    "depth-preview": "The depth map in colour",
    "mesh": "The textured mesh, frontal, y up. GLB is in metres, the others in mm",
    "posed-mesh": "The same, turned as in the photo",
    "occlusion": "White where the camera could not see the face",
    "measured": "White where the image shows the photo's own pixel, not a filled one",
    "landmarks": "The 68 points with your corrections, never with probes",
    "fit": "Pose, weights and quality; for a clip, a table with a row per frame",
    "mouth": "96×96 grey crops for lip readers",
    "animation": "For a clip: one GLB file with the head's movement and expression",
}
SCOPES = ("this photo or clip", "approved ones", "all but excluded")


class ExportPanel(QWidget):
    """What to write, in which format, and for which inputs."""

    def __init__(self, session: Session, exporter: Exporter) -> None:
        super().__init__()
        self._session, self._exporter = session, exporter
        self.kinds, self.formats, rows = {}, {}, []
        for kind, formats in FORMATS.items():
            label = kind.replace("-", " ").capitalize()
            self.kinds[kind] = QCheckBox(label, checked=kind == "frontal", toolTip=TIPS[kind])
            if len(formats) > 1:
                self.formats[kind] = QComboBox(toolTip=f"The file format. {TIPS[kind]}")
                rows.append(row(self.kinds[kind], self.formats[kind]))
        plain = [box for kind, box in self.kinds.items() if kind not in self.formats]
        self.resample = QCheckBox(
            "Clips at 25 fps", toolTip="Resample clips to the rate of lip readers"
        )
        self.everyone = QCheckBox("All faces", toolTip="Every person, and not only the chosen one")
        plain += [self.resample, self.everyone]
        rows += [row(*plain[k : k + 2]) for k in range(0, len(plain), 2)]
        self.side = QSpinBox(
            toolTip="The side of images and depth maps", suffix=" px", singleStep=64
        )
        self.side.setRange(*RANGES["size"])
        self.side.setKeyboardTracking(False)
        self.transparent = QCheckBox("Transparent", toolTip="Leave out what is around the face")
        self.scope = QComboBox(toolTip="Which inputs to export")
        self.scope.addItems(SCOPES)
        go = button(
            "Export…",
            "Choose a folder and write the files",
            lambda: ask_folder(self, "Export to", self.export_to),
        )
        stack(self, row(self.scope, go), row(QLabel("Size"), self.side, self.transparent), *rows)
        self._show_settings()
        session.configured.connect(self._show_settings)
        for signal in (session.opened, self.scope.currentIndexChanged):
            signal.connect(self._name_formats)
        self._name_formats()
        self.side.valueChanged.connect(self._set_size)
        self.transparent.clicked.connect(
            lambda on: session.configure(background="transparent" if on else None)
        )

    def _name_formats(self) -> None:
        """For a clip, a kind's default is another format, and the others give a file a frame."""
        loaded, is_alone = self._session.loaded, self.scope.currentIndex() == 0
        is_clip = bool(loaded and loaded.is_clip)
        for kind, box in self.formats.items():
            first, *others = FORMATS[kind]
            items: dict[str, str | None] = {first: None, **{name: name for name in others}}
            if kind in CLIP_FORMATS and (is_clip or not is_alone):
                whole = CLIP_FORMATS[kind][0]
                default = whole if is_alone else f"{first}; clips: {whole}"
                each = {f"{name}, each frame": name for name in FORMATS[kind]}
                items = {default: None, **each}
            chosen = box.currentData()
            box.clear()
            for text, name in items.items():
                box.addItem(text, name)
            box.setCurrentIndex(max(box.findData(chosen), 0))
        for kind in ("fit", "mouth"):
            names = CLIP_FORMATS[kind] if is_clip else FORMATS[kind]
            suffix = f" ({', '.join(names)})" if is_alone else ""
            self.kinds[kind].setText(kind.capitalize() + suffix)

    def _show_settings(self) -> None:
        self.side.setValue(self._session.project.settings.size)
        self.transparent.setChecked(self._session.project.settings.background == "transparent")

    def _set_size(self, size: int) -> None:
        if size != self._session.project.settings.size:
            self._session.configure(size=size)

    def export_to(self, folder: Path) -> None:
        """Export what is ticked, after asking about any file that is in the way."""
        project, scope = self._session.project, self.scope.currentIndex()
        entries = [
            entry
            for entry in project.entries.values()
            if (entry.path == project.current, entry.approved, True)[scope] and not entry.excluded
        ]
        exports = [
            Export(kind, self.formats[kind].currentData() if kind in self.formats else None)
            for kind, box in self.kinds.items()
            if box.isChecked()
        ]
        if self._exporter.worker.busy or not (entries and exports):
            reason = (
                "an export is still running"
                if entries and exports
                else "nothing is chosen, or all of it is excluded"
            )
            self._session.complained.emit(f"Not exported: {reason}.")
            return
        tasks, recipe, taken = self._exporter.plan(
            entries,
            exports,
            folder,
            25 if self.resample.isChecked() else None,
            everyone=self.everyone.isChecked(),
        )
        if taken:
            others = f" and {len(taken) - 1} more" if len(taken) > 1 else ""
            answer = QMessageBox.question(
                self, "Replace files?", f"Replace {taken[0].name}{others}?"
            )
            if answer != QMessageBox.StandardButton.Yes:
                return
        self._exporter.start(tasks, recipe, overwrite=bool(taken))
