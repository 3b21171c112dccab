"""What the default method's fit takes from the photo beyond the 68 landmarks."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.heads import astronaut_head, view
from benchmarks.material import sample_face
from rff_napari import frontalize, pipeline
from rff_napari.core.geometry import angle_between
from rff_napari.core.landmarks import LANDMARK_COUNT, Landmarks
from rff_napari.core.photo import Photo
from rff_napari.core.settings import Settings
from rff_napari.detect import networks, weights
from rff_napari.fit.ear import ear_vertices, find_ear
from rff_napari.fit.joint import JointFit
from rff_napari.graphics.fields import ramp
from rff_napari.graphics.synthetic import SKIN, render_mesh, shading
from rff_napari.project.edits import Edits
from tests.picture.test_faults import symmetric_head

IMAGE, POINTS = sample_face()


def test_dense_points_join_only_the_detector_s_own_landmarks(turned):
    assert turned.fit.shape.dense is not None
    for foreign in (POINTS + np.array([12, 0, 0]), POINTS[:, :2]):
        assert frontalize(IMAGE, foreign).fit.shape.dense is None


def test_given_landmarks_need_no_weights_and_fetch_none(turned, tmp_path, monkeypatch):
    monkeypatch.setenv("RFF_CACHE_DIR", str(tmp_path))
    monkeypatch.delenv("RFF_WEIGHTS", raising=False)
    monkeypatch.setattr(weights, "_fetch", lambda: pytest.fail("it went online"))
    networks.networks.cache_clear()
    offline = frontalize(IMAGE, POINTS)
    assert offline.fit.shape.dense is None
    assert angle_between(offline.pose, turned.pose) < 2


def test_a_pin_overrides_the_dense_points_near_it(model, turned):
    points = model.at_all_points
    dense = turned.fit.shape.dense
    near = np.linalg.norm(points.neutral[LANDMARK_COUNT:] - points.neutral[30], axis=1) < 12
    pinned = Edits().pin({30: POINTS[30, :2]}).applied_to(Landmarks(POINTS))

    def effect(landmarks):
        """Return the most that a coefficient changes when the nearby dense points are moved."""
        a, b = (
            JointFit(landmarks, points, Settings(), turned.pose, dense=d).run().final.coefficients
            for d in (dense, dense + 3.0 * near[:, None])
        )
        return np.abs(a - b).max()

    assert effect(pinned) < 1e-9 < 0.1 < effect(Landmarks(POINTS))


def test_the_neck_follows_its_outline():
    head = astronaut_head()
    x, y, z = head.vertices.T
    moved = replace(
        head, vertices=head.vertices + np.outer(ramp(y + 0.6 * z, 100, 125), [0, 0, 12])
    )

    def fraction_followed(yaw):
        """Return the fraction of the throat's true movement that the fitted mesh makes."""
        pose = view(yaw)
        points = frontalize(head.render(pose), size=64).landmarks
        before, after = (frontalize(h.render(pose), points, size=64) for h in (head, moved))
        throat = (np.abs(x + 20 * np.sign(yaw)) < 10) & (np.abs(y - 90) < 6) & (z < 70)
        found = (after.pose.apply(after.vertices) - before.pose.apply(before.vertices))[throat, 0]
        true = (pose.apply(moved.vertices) - pose.apply(head.vertices))[throat, 0]
        return found.mean() / true.mean()

    # The neck must end nearer its new place than its old one. Rounding can move the traced outline,
    # and one view's fraction by more than 0.5, so the views are averaged.
    fractions = [fraction_followed(side * yaw) for side in (-1, 1) for yaw in range(35, 51, 3)]
    assert np.mean(fractions) == pytest.approx(1, abs=0.5)


@pytest.mark.parametrize("yaw", [-45, 30])
@pytest.mark.parametrize("shift", [(6, -4), (-5, 5)])
def test_an_ear_is_found_in_dark_hair(model, yaw, shift):
    x, y, z = model.mean.T
    pose = view(yaw)
    hair = (np.abs(x) < 72) & (z > 45) & (y < 20)
    colours = SKIN * shading(model.mean @ pose.rotation.T, model.faces) * (1 - 0.85 * hair)[:, None]
    shifted = replace(pose, translation=pose.translation + pose.scale * np.array([*shift, 0]))
    photo = Photo(render_mesh(model.mean, model.faces, colours, shifted, 512))
    job = pipeline.Job(photo, Landmarks(POINTS), model, Settings())
    scene = pipeline.place_face(job, lambda head: head.mean, pose).scene
    found, confidence = find_ear(scene, ear_vertices(scene))
    assert found == pytest.approx(shift, abs=2.5)
    assert confidence > 0.5


def test_the_symmetry_term_finds_the_depth_of_lips_without_landmarks(model, monkeypatch):
    head = symmetric_head()
    pose = view(30)
    x, y, z = head.vertices.T
    pout = 5 * ramp(np.hypot(x / 1.5, y - 33), 35, 15) * (z < 20)
    pouting = replace(head, vertices=head.vertices - np.outer(pout, [0, 0, 1]))
    landmarks = Landmarks(
        pose.apply(head.landmarks), "ibug", hidden=np.arange(LANDMARK_COUNT) >= 48
    )

    def lips(shown):
        """Return the x in the photo of the middle of the fitted lips."""
        job = pipeline.Job(Photo(shown.render(pose)), landmarks, model, Settings())
        return pipeline.fit(job).face.fitted[[51, 57, 62, 66], 0].mean()

    monkeypatch.setattr(
        "rff_napari.fit.image_terms._outline_rows", lambda *_: (np.zeros((0, 135)), [])
    )
    true = -5 * pose.scale * pose.rotation[0, 2]
    # Both fits have the same landmarks, so their bias cancels, and without the symmetry term the
    # ratio is 0. At least a third of the pout, 1.7 mm, must come from that term alone.
    assert 1 / 3 < (lips(pouting) - lips(head)) / true < 4 / 3


def test_a_drag_step_runs_no_network(model, turned, monkeypatch):
    monkeypatch.setattr(networks.Network, "__call__", lambda *_: pytest.fail("a network ran"))
    landmarks = Edits().pin({54: POINTS[54, :2] + 9}).applied_to(Landmarks(POINTS))
    step = pipeline.preview(
        pipeline.Job(turned.scene.photo, landmarks, model, Settings()), turned.fit
    )
    assert step.fit.face.fitted[54, :2] == pytest.approx(POINTS[54, :2] + 9, abs=1)
