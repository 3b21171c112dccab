"""A project with a setting of a later release gets one message, and is left as it is."""

import pytest

from benchmarks.material import sample_face
from rff_napari import RffError
from rff_napari.project.project import Project
from tests.helpers import TURNED
from tests.project.old_files import old_entry, write_old_project


def with_later_settings(path, values):
    later = Project.open(path)
    later._store_settings(values)
    later.file.sync()


@pytest.fixture
def project(tmp_path):
    made = Project()
    made.add([TURNED])
    made.save(tmp_path / "study.rff")
    return made


@pytest.mark.parametrize(
    ("values", "cause"),
    [({"sharpen": 2}, "setting 'sharpen' is not known"), ({"fill": "new"}, "fill must be one of")],
)
def test_the_command_names_the_setting(project, values, cause, rff, tmp_path):
    with_later_settings(project.path, values)
    before = project.path.read_bytes()
    printed = rff("frontalize", project.path, "-o", tmp_path / "out", status=1)
    assert cause in printed
    assert "damaged" not in printed
    assert project.path.read_bytes() == before


def test_it_may_arrive_while_the_project_is_open(project):
    with_later_settings(project.path, {"sharpen": 2})
    for _ in range(2):
        with pytest.raises(RffError, match="'sharpen' is not known"):
            project.autosave()


def test_in_a_json_project(rff, tmp_path):
    entry = old_entry("a.png", sample_face()[1][None], {})
    path = write_old_project(tmp_path / "old.rff", [entry])
    path.write_text(path.read_text().replace('"stiffness"', '"sharpen"'))
    printed = rff("frontalize", path, "-o", tmp_path / "out", status=1)
    assert "'sharpen' is not known" in printed
    assert "damaged" not in printed
