"""Which files of a task are outstanding, and keeping their receipts."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import asdict
from typing import Any

from ..core.errors import RffError
from ..detect.networks import networks_are_available
from ..export.kinds import Export
from ..fit.blendshapes import NO_WEIGHTS
from ..project.contents import relative_path
from .receipts import UNFINISHED, Receipt, digest_of, members, read_receipt
from .tasks import Outcome, Recipe, Task


def receipt_for(task: Task, recipe: Recipe) -> Receipt:
    """The task's receipt so far, or a new one."""
    receipt = read_receipt(recipe.folder, task.stem) or Receipt("", task.stem.as_posix())
    receipt.source, receipt.number = relative_path(task.source, recipe.folder), task.number
    return receipt


def outstanding(task: Task, recipe: Recipe, receipt: Receipt) -> dict[Export, list[str]]:
    """The exports that are missing or were made otherwise, with their file names."""
    key, folder = task.key(recipe), (recipe.folder / task.stem).parent
    names = {e: e.file_names(task.stem.name, clip=task.is_clip) for e in recipe.exports}

    def is_fresh(name: str) -> bool:
        made = receipt.files.get(name, {})
        return made.get("key") == key and made.get("count") == len(members(folder / name))

    redo = recipe.overwrite or (NO_WEIGHTS in receipt.reason and networks_are_available())
    return {e: own for e, own in names.items() if redo or not all(map(is_fresh, own))}


def is_finished(task: Task, recipe: Recipe) -> bool:
    """Whether all its files are there and up to date."""
    with suppress(OSError):
        numbers = [task.number]
        if task.everyone:
            found = receipt_for(task, recipe).recipe.get("everyone", {})
            numbers = found["numbers"] if found.get("key") == _key_of_all(task, recipe) else []
        return bool(numbers) and all(is_current(task.for_face(n), recipe) for n in numbers)
    return False


def is_current(task: Task, recipe: Recipe) -> bool:
    """`is_finished`, for one face."""
    receipt = receipt_for(task, recipe)
    return receipt.state == "done" and not outstanding(task, recipe, receipt)


def _key_of_all(task: Task, recipe: Recipe) -> str:
    return f"{task.key(recipe)}/{len(task.everyone.records) if task.everyone else 0}"


class Output:
    """The files that are outstanding for one face, and their receipt."""

    def __init__(self, task: Task, recipe: Recipe) -> None:
        self.task, self._recipe, self.receipt = task, recipe, receipt_for(task, recipe)
        self.stem, self._key = recipe.folder / task.stem, task.key(recipe)
        wanted = outstanding(task, recipe, self.receipt)
        self.exports = list(wanted)
        self.paths = {name: self.stem.parent / name for own in wanted.values() for name in own}
        for name, path in self.paths.items():
            digest = self.receipt.files.get(name, {}).get("digest")
            if (
                members(path)
                and not recipe.overwrite
                and digest not in (UNFINISHED, digest_of(path))
            ):
                raise RffError(
                    f"{path} exists and is not an earlier run's; move it, or allow --overwrite"
                )

    def claim(self) -> None:
        """Mark the files as ours, before they are written."""
        self.receipt.state = "pending"
        self.receipt.files |= {name: {"digest": UNFINISHED} for name in self.paths}
        self.receipt.write(self._recipe.folder)

    def finish(self, reasons: list[str], measures: dict[str, Any]) -> None:
        """Record that they have been."""
        recipe, receipt = self._recipe, self.receipt
        for name, path in self.paths.items():
            count = len(members(path))
            receipt.files[name] = {"key": self._key, "digest": digest_of(path), "count": count}
        model = recipe.model.path and relative_path(recipe.model.path, recipe.folder)
        receipt.state, receipt.reason, receipt.measures = "done", "; ".join(reasons), measures
        receipt.recipe = {"settings": asdict(recipe.settings), "model": model}
        receipt.write(recipe.folder)


def record_failure(receipt: Receipt, recipe: Recipe, reason: str) -> Outcome:
    """Note the failure for the manifest, if the disk allows."""
    receipt.state, receipt.reason, receipt.measures = "failed", reason, {}
    with suppress(RffError):
        receipt.write(recipe.folder)
    return Outcome("failed", reason)


def record_everyone(task: Task, recipe: Recipe, numbers: list[int]) -> None:
    """The first face's receipt says who else there is."""
    receipt = receipt_for(task, recipe)
    receipt.recipe["everyone"] = {"key": _key_of_all(task, recipe), "numbers": numbers}
    if task.number not in numbers:
        receipt.state, receipt.reason = "failed", "the landmark file has no face of this number"
    receipt.write(recipe.folder)
