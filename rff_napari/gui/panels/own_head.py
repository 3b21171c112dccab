"""The dialog that starts fitting one person's head, and the notice that offers the result."""

from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget

from ...export.own_head import head_files
from ..state.inputs import Inputs
from ..state.own_head import HeadFitter
from .controls import button, highlight, note, row, stack


class OwnHeadNotice(QWidget):
    """Offers a newly fitted head as the model of its inputs, while the 3D view shows it."""

    def __init__(self, inputs: Inputs, fitter: HeadFitter) -> None:
        super().__init__()
        self._inputs = inputs
        self._fitter = fitter
        self.text = highlight(note(), "offer")
        tip = "Hold this identity fixed for the photos and clips that it was fitted to"
        use = button("Use for these rows", tip, self._use)
        close = button("Close", "Go back to the photo; the files stay", lambda: fitter.show(None))
        stack(self, self.text, row(use, close))
        fitter.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        self.text.setText(self._fitter.head.report if self._fitter.head else "")
        self.setVisible(self._fitter.head is not None)

    def _use(self) -> None:
        if head := self._fitter.head:
            self._fitter.show(None)
            self._inputs.use_model(head.file, head.paths)

    def ask(self, paths: list[Path]) -> None:
        """Ask for the model's file name, and fit a head to the entries at `paths`."""
        if not paths:
            self._inputs.session.error_reported.emit(
                "Select one person's photos in the list first."
            )
            return
        is_in_memory = paths[0] in self._inputs.session.project.in_memory
        folder = Path.cwd() if is_in_memory else paths[0].parent
        name, _ = QFileDialog.getSaveFileName(
            self,
            "Save the person's model",
            str(folder / "person.npz"),
            "Face model (*.npz)",
            options=QFileDialog.Option.DontConfirmOverwrite,
        )
        if not name:
            return
        file = Path(name if name.lower().endswith(".npz") else f"{name}.npz")
        existing = " and ".join(path.name for path in head_files(file) if path.exists())
        yes = QMessageBox.StandardButton.Yes
        if (
            not existing
            or QMessageBox.question(self, "Replace files?", f"Replace {existing}?") == yes
        ):
            self._fitter.fit(paths, file)
