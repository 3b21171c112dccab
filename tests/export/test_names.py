"""The names of exported files and folders."""

from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest

from rff_napari.batch.plan import mirrored
from rff_napari.export.kinds import Export, with_companions
from rff_napari.export.stills import write_still


@pytest.mark.parametrize("stem", ["my face", "-take #2"])
def test_a_strict_reader_finds_an_obj_s_material_and_texture(stem, turned, tmp_path):
    def referenced(path, keyword):
        """Return the file that the one line with this `keyword` refers to."""
        lines = (line.partition("#")[0].split() for line in path.read_text().splitlines())
        ((_, name),) = (words for words in lines if words[:1] == [keyword])
        assert name[0] != "-"
        return tmp_path / name

    export = Export.parse("mesh:obj")
    mesh = tmp_path / f"{stem}_mesh.obj"
    write_still(turned, export, mesh)
    assert referenced(referenced(mesh, "mtllib"), "map_Kd").read_bytes().startswith(b"\x89PNG")
    assert {path.name for path in tmp_path.iterdir()} == set(export.file_names(stem))


def test_companions_keep_plain_names_and_never_collide():
    assert with_companions("Zoë_1.obj") == ["Zoë_1.obj", "Zoë_1.mtl", "Zoë_1_texture.png"]
    names = ["a b.obj", "a_b.obj", "a#b.obj"]
    assert len({file for name in names for file in with_companions(name)}) == 9


def test_folders_on_several_drives_are_mirrored():
    folders = [r"C:\data\a", r"c:\Data\b\c", r"D:\more\a", r"\\nas\faces\2024"]
    expected = ["C/a", "C/b/c", "D", "nas_faces"]
    assert mirrored([*map(PureWindowsPath, folders)]) == [*map(Path, expected)]
    assert mirrored([*map(PurePosixPath, ["/x/a", "/x/b/c"])]) == [Path("a"), Path("b/c")]
