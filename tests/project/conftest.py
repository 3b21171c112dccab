"""The saved project that most tests of projects start from."""

import pytest

from rff_napari.project.project import Project
from tests.helpers import TURNED, copy
from tests.project.windows import pin, searched


@pytest.fixture
def saved(tmp_path):
    """Ada's project of two photos, each with a pin at landmark 30."""
    project = Project(user="ada#1")
    for path in project.add(copy(TURNED, tmp_path / "study" / "photos" / f"{n}.png") for n in "ab"):
        project.update(searched(path))
        pin(project, path, 30)
    project.save(tmp_path / "study" / "p.rff")
    return project
