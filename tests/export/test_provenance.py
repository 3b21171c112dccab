"""Every fit and manifest names the release that made it."""

import csv
import json
from importlib.metadata import version

import numpy as np
import pytest

import rff_napari
from benchmarks.material import sample_face
from rff_napari.batch.manifest import read_manifest
from rff_napari.cli.main import main
from tests.helpers import TURNED

SOFTWARE = f"rff-napari {rff_napari.__version__}"


def test_the_package_and_the_command_have_one_version(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out.strip() == SOFTWARE == f"rff-napari {version('rff-napari')}"


def test_a_fit_and_each_row_of_the_manifest_name_the_release(tmp_path, rff):
    options = ("-o", tmp_path, "--export", "fit", "--size", 64)
    rff("frontalize", tmp_path / "absent.png", TURNED, *options, status=1)
    fit = json.loads((tmp_path / "turned_fit.json").read_text())
    assert (fit["software"], fit["model"]) == (SOFTWARE, "built-in")
    with (tmp_path / "rff_manifest.csv").open(encoding="utf-8-sig") as file:
        rows = [(row["state"], row["software"]) for row in csv.DictReader(file)]
    assert rows == [("failed", SOFTWARE), ("done", SOFTWARE)]
    assert read_manifest(tmp_path / "rff_manifest.csv").settings.size == 64


def test_a_clip_s_table_names_the_release_and_holds_only_numbers(tmp_path):
    clip = rff_napari.frontalize_clip(None, [sample_face()[1]] * 3)
    (path,) = clip.save(tmp_path, "clip", "fit")
    names = path.read_text().splitlines()[0].split(",")
    assert names[-1] == SOFTWARE
    assert np.loadtxt(path, delimiter=",", skiprows=1).shape == (3, len(names))
