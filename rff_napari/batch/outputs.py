"""Deciding which of a task's files must be written, and keeping its receipt up to date."""

from contextlib import suppress
from dataclasses import asdict
from typing import Any

from ..core.errors import RffError
from ..core.version import SOFTWARE
from ..detect.networks import networks_are_available
from ..export.kinds import Export
from ..project.contents import relative_path
from .receipts import UNFINISHED, Receipt, output_digest, output_files, read_receipt
from .tasks import Outcome, Recipe, Task


def receipt_for(task: Task, recipe: Recipe) -> Receipt:
    """Return the task's stored receipt, or a new one, with the task's input and face number."""
    receipt = read_receipt(recipe.folder, task.stem) or Receipt("", task.stem.as_posix())
    receipt.source = relative_path(task.source, recipe.folder)
    receipt.number = task.number
    return receipt


def outdated_exports(task: Task, recipe: Recipe, receipt: Receipt) -> dict[Export, list[str]]:
    """Return the exports whose files are missing or out of date, each with its file names.

    A file that was made without the default weights is out of date once they are at hand.
    """
    key = task.key(recipe)
    folder = (recipe.folder / task.stem).parent
    file_names = {e: e.file_names(task.stem.name, clip=task.is_clip) for e in recipe.exports}

    def is_up_to_date(name: str) -> bool:
        recorded = receipt.files.get(name, {})
        if recorded.get("lacked_weights") and networks_are_available():
            return False
        return recorded.get("key") == key and recorded.get("count") == len(
            output_files(folder / name)
        )

    if recipe.overwrite:
        return file_names
    return {e: names for e, names in file_names.items() if not all(map(is_up_to_date, names))}


def is_finished(task: Task, recipe: Recipe) -> bool:
    """Return whether the files of all of a task's faces exist and are up to date."""
    with suppress(OSError):
        numbers = [task.number]
        if task.everyone:
            recorded = receipt_for(task, recipe).recipe.get("everyone", {})
            numbers = (
                recorded["numbers"] if recorded.get("key") == _all_faces_key(task, recipe) else []
            )
        return bool(numbers) and all(is_face_finished(task.for_face(n), recipe) for n in numbers)
    return False


def is_face_finished(task: Task, recipe: Recipe) -> bool:
    """Return whether the files of a task for a single face exist and are up to date."""
    receipt = receipt_for(task, recipe)
    return receipt.state == "done" and not outdated_exports(task, recipe, receipt)


def _all_faces_key(task: Task, recipe: Recipe) -> str:
    """Return a key that changes whenever the set of an input's faces might."""
    record_count = len(task.everyone.records) if task.everyone else 0
    return f"{task.key(recipe)}/{record_count}"


class Output:
    """The files that must be written for one face, and their receipt.

    Creating it raises `RffError` if that would overwrite a file that no earlier run wrote, or that
    was changed since, unless the recipe allows overwriting.

    Attributes
    ----------
    stem
        The path in the output folder after which the files are named.
    exports
        The exports that are missing or out of date.
    paths
        The paths of their files, by name.
    """

    def __init__(self, task: Task, recipe: Recipe) -> None:
        self.task = task
        self.receipt = receipt_for(task, recipe)
        self.stem = recipe.folder / task.stem
        self._recipe = recipe
        self._key = task.key(recipe)
        wanted = outdated_exports(task, recipe, self.receipt)
        self.exports = list(wanted)
        self.paths = {name: self.stem.parent / name for names in wanted.values() for name in names}
        if not recipe.overwrite:
            self._refuse_foreign_files()

    def _refuse_foreign_files(self) -> None:
        """Raise `RffError` if one of the files exists and does not match the receipt."""
        for name, path in self.paths.items():
            if self.task.landmark_file and path == self.task.landmark_file.resolve():
                raise RffError(
                    f"{path} holds the landmarks, and would be replaced; "
                    "choose another output folder, or allow --overwrite"
                )
            digest = self.receipt.files.get(name, {}).get("digest")
            if output_files(path) and digest not in (UNFINISHED, output_digest(path)):
                raise RffError(
                    f"{path} exists and is not an earlier run's; move it, or allow --overwrite"
                )

    def claim(self) -> None:
        """Record the files as unfinished before writing, so that a later run may replace them."""
        self.receipt.state = "pending"
        self.receipt.files |= {name: {"digest": UNFINISHED} for name in self.paths}
        self.receipt.write(self._recipe.folder)

    def finish(self, reasons: list[str], measures: dict[str, Any], scheme: str) -> None:
        """Record the files as written, with the warnings, figures and landmarks' scheme."""
        recipe = self._recipe
        receipt = self.receipt
        lacked_weights = self.task.has_pictures and not networks_are_available()
        for name, path in self.paths.items():
            count = len(output_files(path))
            receipt.files[name] = {
                "key": self._key,
                "options": recipe.options_key,
                "digest": output_digest(path),
                "count": count,
                "scheme": scheme,
                "lacked_weights": lacked_weights,
            }
        model_path = self.task.model(recipe).path
        model = relative_path(model_path, recipe.folder) if model_path else None
        receipt.state = "done"
        receipt.reason = "; ".join(reasons)
        receipt.measures = measures
        receipt.recipe = {"settings": asdict(recipe.settings), "model": model, "software": SOFTWARE}
        receipt.write(recipe.folder)


def record_failure(receipt: Receipt, recipe: Recipe, reason: str) -> Outcome:
    """Store a failure in the receipt, if that can be written, and return it as an outcome."""
    receipt.state = "failed"
    receipt.reason = reason
    receipt.measures = {}
    receipt.recipe["software"] = SOFTWARE
    with suppress(RffError):
        receipt.write(recipe.folder)
    return Outcome("failed", reason)


def record_face_numbers(task: Task, recipe: Recipe, numbers: list[int]) -> None:
    """Store the `numbers` of all of an input's faces in the receipt of the first face."""
    receipt = receipt_for(task, recipe)
    receipt.recipe["everyone"] = {"key": _all_faces_key(task, recipe), "numbers": numbers}
    if task.number not in numbers:
        receipt.state = "failed"
        receipt.reason = "the landmark file has no face of this number"
    receipt.write(recipe.folder)
