"""The Export tab: which outputs to write, in which formats, and for which inputs."""

from pathlib import Path

from qtpy.QtWidgets import QCheckBox, QComboBox, QLabel, QMessageBox, QSpinBox, QWidget

from ...core.settings import RANGES
from ...export.kinds import CLIP_FORMATS, FORMATS, Export
from ...project.records import Entry
from ..state.exporter import Exporter
from ..state.session import Session
from .controls import ask_folder, button, row, stack

TIPS = {
    "frontal": "The frontal image; for a clip, an mp4. For PNG with alpha, tick Transparent",
    "depth": "Depth in mm: float TIFF, NPY, or 16-bit PNG with its scale recorded",
    "depth-preview": "The depth map in colour",
    "mesh": "The textured mesh, frontal, y up. GLB is in metres, the others in mm",
    "posed-mesh": "The same, turned as in the photo",
    "face-mask": "White on the face alone, without skull, ears and neck",
    "occlusion": "White where the camera could not see the face",
    "measured": "White where the image shows the photo's own pixel, not a filled one",
    "landmarks": "The 68 points with your corrections, never with probes",
    "fit": "Pose, weights and quality; for a clip, a table with a row per frame",
    "table": "rff_table.csv: pose, quality and measures, with a row for each face and frame",
    "mouth": "96×96 grey crops for lip readers",
    "animation": "For a clip: one GLB file with the head's movement and expression",
}
SCOPES = ("this photo or clip", "approved ones", "all but excluded")
CURRENT_SCOPE = 0  # index into SCOPES
APPROVED_SCOPE = 1  # index into SCOPES
LIP_READING_FPS = 25


class ExportPanel(QWidget):
    """The export options. `kinds` holds each output's check box, and `formats` its format list."""

    def __init__(self, session: Session, exporter: Exporter) -> None:
        super().__init__()
        self._session = session
        self._exporter = exporter
        self.kinds = {}
        self.formats = {}
        rows = []
        for kind, formats in FORMATS.items():
            label = kind.replace("-", " ").capitalize()
            self.kinds[kind] = QCheckBox(label, checked=kind == "frontal", toolTip=TIPS[kind])
            if len(formats) > 1:
                self.formats[kind] = QComboBox(toolTip=f"The file format. {TIPS[kind]}")
                rows.append(row(self.kinds[kind], self.formats[kind]))
        check_boxes = [box for kind, box in self.kinds.items() if kind not in self.formats]
        self.resample = QCheckBox(
            "Clips at 25 fps", toolTip="Resample clips to the rate of lip readers"
        )
        self.everyone = QCheckBox("All faces", toolTip="Every person, and not only the chosen one")
        check_boxes += [self.resample, self.everyone]
        rows += [row(*check_boxes[k : k + 2]) for k in range(0, len(check_boxes), 2)]
        self.image_size = QSpinBox(
            toolTip="The side of images and depth maps", suffix=" px", singleStep=64
        )
        self.image_size.setRange(*RANGES["size"])
        self.image_size.setKeyboardTracking(False)
        self.transparent = QCheckBox("Transparent", toolTip="Leave out what is around the face")
        self.scope = QComboBox(toolTip="Which inputs to export")
        self.scope.addItems(SCOPES)
        export_button = button(
            "Export…",
            "Choose a folder and write the files",
            lambda: ask_folder(self, "Export to", self.export_to),
        )
        stack(
            self,
            row(self.scope, export_button),
            row(QLabel("Size"), self.image_size, self.transparent),
            *rows,
        )
        self._show_settings()
        session.configured.connect(self._show_settings)
        for signal in (session.opened, self.scope.currentIndexChanged):
            signal.connect(self._list_formats)
        self._list_formats()
        self.image_size.valueChanged.connect(self._set_size)
        self.transparent.clicked.connect(
            lambda on: session.configure(background="transparent" if on else None)
        )

    def _list_formats(self) -> None:
        """Fill the format lists for the current input and scope.

        Where clips may be exported, the default is one file for the whole clip, and a photo's
        formats give one file for each frame.
        """
        loaded = self._session.loaded
        is_single_input = self.scope.currentIndex() == CURRENT_SCOPE
        is_clip = bool(loaded and loaded.is_clip)
        for kind, box in self.formats.items():
            first, *others = FORMATS[kind]
            items: dict[str, str | None] = {first: None, **{name: name for name in others}}
            if kind in CLIP_FORMATS and (is_clip or not is_single_input):
                clip_format = CLIP_FORMATS[kind][0]
                default = clip_format if is_single_input else f"{first}; clips: {clip_format}"
                per_frame = {f"{name}, each frame": name for name in FORMATS[kind]}
                items = {default: None, **per_frame}
            chosen = box.currentData()
            box.clear()
            for text, name in items.items():
                box.addItem(text, name)
            box.setCurrentIndex(max(box.findData(chosen), 0))
        for kind in ("fit", "mouth"):
            names = CLIP_FORMATS[kind] if is_clip else FORMATS[kind]
            suffix = f" ({', '.join(names)})" if is_single_input else ""
            self.kinds[kind].setText(kind.capitalize() + suffix)

    def _show_settings(self) -> None:
        self.image_size.setValue(self._session.project.settings.size)
        self.transparent.setChecked(self._session.project.settings.background == "transparent")

    def _set_size(self, size: int) -> None:
        if size != self._session.project.settings.size:
            self._session.configure(size=size)

    def _entries_in_scope(self) -> list[Entry]:
        """Return the entries that the chosen scope covers, without the excluded ones."""
        project = self._session.project
        entries = [entry for entry in project.entries.values() if not entry.excluded]
        if self.scope.currentIndex() == CURRENT_SCOPE:
            return [entry for entry in entries if entry.path == project.current]
        if self.scope.currentIndex() == APPROVED_SCOPE:
            return [entry for entry in entries if entry.approved]
        return entries

    def export_to(self, folder: Path) -> None:
        """Export the ticked outputs to `folder`, asking first if that would replace files."""
        entries = self._entries_in_scope()
        exports = [
            Export(kind, self.formats[kind].currentData() if kind in self.formats else None)
            for kind, box in self.kinds.items()
            if box.isChecked()
        ]
        if not (entries and exports):
            self._session.error_reported.emit(
                "Not exported: nothing is chosen, or all of it is excluded."
            )
            return
        if self._exporter.worker.busy:
            self._session.error_reported.emit("Not exported: an export is still running.")
            return
        tasks, recipe, existing = self._exporter.plan(
            entries,
            exports,
            folder,
            LIP_READING_FPS if self.resample.isChecked() else None,
            everyone=self.everyone.isChecked(),
        )
        if existing:
            others = f" and {len(existing) - 1} more" if len(existing) > 1 else ""
            answer = QMessageBox.question(
                self, "Replace files?", f"Replace {existing[0].name}{others}?"
            )
            if answer != QMessageBox.StandardButton.Yes:
                return
        self._exporter.start(tasks, recipe, overwrite=bool(existing))
