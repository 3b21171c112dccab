"""Tests of the built-in head, and of models that lack part of a head."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh

from benchmarks.heads import astronaut_head, view
from rff_napari import frontalize
from rff_napari.facemodel import topology
from rff_napari.facemodel.model import Anchors
from tests.helpers import difference
from tests.picture.test_faults import GREEN, green


def cut_down(model, kept):
    """Return the model without the triangles that have a vertex outside the mask `kept`."""
    for anchors in model.anchors.values():
        assert kept[anchors.vertices].all()
    used, faces = topology.compact(model.faces[kept[model.faces].all(axis=1)])
    return replace(
        model,
        mean=model.mean[used],
        expression_mean=model.expression_mean[used],
        modes=np.ascontiguousarray(model.modes[:, used]),
        faces=faces,
        anchors={
            name: Anchors(np.searchsorted(used, a.vertices), a.weights)
            for name, a in model.anchors.items()
        },
    )


@pytest.mark.parametrize("reach", ["face", "ears and neck"])
def test_a_part_of_a_head_gives_the_picture_that_the_whole_does(reach, model):
    x, y, z = model.mean.T
    kept = (z < 105) & (y > -100)
    if reach == "face":
        kept &= (z < 66) & (np.abs(x) < 72) & (y + 0.35 * z < 86)
    part = cut_down(model, kept)
    photo = astronaut_head().render(view(40), GREEN)
    whole = frontalize(photo)
    result = frontalize(photo, model=part)
    assert len(result.vertices) == len(part.mean)
    face = np.isfinite(result.depth)
    assert face.sum() < np.isfinite(whole.depth).sum()
    assert not (result.measured & ~face).any()
    assert difference(result.image[face], whole.image[face]) < 5
    assert (green(result.image) != green(whole.image)).mean() < 0.05


def test_a_model_without_dense_anchors_still_fits(model, turned):
    plain = replace(model, anchors={"mediapipe": model.anchors["mediapipe"]})
    result = frontalize(turned.scene.photo.pixels, model=plain)
    assert result.pose.yaw == pytest.approx(turned.pose.yaw, abs=2)


def test_a_broad_smile_does_not_crease_the_cheeks(model, turned):
    def sharpest_fold(vertices):
        mesh = trimesh.Trimesh(vertices, model.faces, process=False)
        x, y, z = model.mean[mesh.face_adjacency_edges[:, 0]].T
        cheeks = (np.abs(x) > 31) & (np.abs(x) < 55) & (y > -10) & (y < 55) & (z < 30)
        return np.degrees(mesh.face_adjacency_angles[cheeks].max())

    anchors = turned.fit.face.anchors
    widths = [np.ptp(anchors.interpolate(v)[[48, 54], 0]) for v in (turned.vertices, model.mean)]
    assert widths[0] > widths[1] + 10
    assert sharpest_fold(turned.vertices) < 30
