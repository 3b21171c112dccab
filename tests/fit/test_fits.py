"""The pose and shape fits: recovery of known answers, the paper's literal form, and invariances."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from benchmarks import accuracy
from benchmarks.literal import literal_fits, slsqp_rotation
from benchmarks.material import sample_face
from rff_napari import frontalize, pipeline
from rff_napari.core.geometry import Pose, align, angle_between
from rff_napari.core.landmarks import FIVE_POINTS, MIRROR, Landmarks, eye_distance
from rff_napari.core.photo import Photo
from rff_napari.core.settings import Settings
from rff_napari.evaluate.outliers import OutlierTrial, displaced
from rff_napari.evaluate.pairs import read_pairs
from rff_napari.fit.em import fit_deformable, fit_rigid
from rff_napari.fit.initialization import from_five_points
from rff_napari.fit.joint import JointFit
from rff_napari.fit.student_t import MU_RANGE, best_rotation, update_mu
from rff_napari.pipeline.methods import PoseStage
from rff_napari.project.edits import Edits

IMAGE, POINTS = sample_face()
METHODS = pytest.mark.parametrize("method", ["default", "paper"])


def with_outliers(points, seed, count=20):
    """Return noisy landmarks with `count` planted outliers, and the set of those outliers."""
    landmarks = Landmarks(points + np.random.default_rng(seed).normal(0, 0.4, points.shape))
    targets = OutlierTrial(count, 0.5, seed).targets(landmarks)
    return displaced(landmarks, targets), set(targets)


def fit_sample(model, landmarks, **settings):
    """Fit these landmarks in the sample photo."""
    return pipeline.fit(pipeline.Job(Photo(IMAGE), landmarks, model, Settings(**settings)))


def test_angles_mean_what_the_docs_say():
    nose = np.array([0, 0, -1.0])
    assert Pose.from_angles(yaw=20).apply(nose)[0] < 0
    assert Pose.from_angles(pitch=20).apply(nose)[1] < 0
    assert Pose.from_angles(roll=20).apply(np.array([0, -1.0, 0]))[0] > 0
    pose = Pose.from_angles(31, -17, 140)
    assert (pose.yaw, pose.pitch, pose.roll) == pytest.approx((31, -17, 140))


@pytest.mark.parametrize("seed", range(5))
def test_pose_is_recovered_and_outliers_are_named(model, seed):
    points = model.at_landmarks("mediapipe")
    true = Pose.from_angles(-50 + 25 * seed, 12, -20, 2.5, (300, 200, 10))
    landmarks, outliers = with_outliers(true.apply(points.neutral), seed)
    robust = fit_rigid(landmarks, points, Settings())
    assert angle_between(robust.final.pose.inverse(), true) < 0.3
    assert robust.final.pose.scale * true.scale == pytest.approx(1, abs=0.005)
    assert set(robust.final.weights.argsort()[:20]) == outliers
    assert robust.trace[0].cost > robust.final.cost
    assert angle_between(align(points.neutral, landmarks.points), true) > 1


@METHODS
@pytest.mark.parametrize("seed", range(3))
def test_shape_is_recovered_from_outliers(model, method, seed):
    points = model.at_landmarks("mediapipe")
    true = points.points(np.random.default_rng(seed).normal(size=len(model.modes)))
    landmarks, outliers = with_outliers(true, seed, 12)
    if method == "paper":
        step = fit_deformable(landmarks, points, Settings()).final
    else:
        landmarks = replace(landmarks, scheme="ibug")  # these points have none of MediaPipe's bias
        step = (
            JointFit(landmarks, points, Settings(), align(points.neutral, landmarks.points))
            .run()
            .final
        )
    error, without_modes = (
        np.linalg.norm(found - true, axis=1).mean()
        for found in (
            step.pose.apply(points.points(step.coefficients)),
            align(points.mean, true).apply(points.mean),
        )
    )
    assert error < min(1.0, without_modes / 3)
    assert set(step.weights.argsort()[:12]) == outliers


@pytest.mark.parametrize("seed", range(5))
def test_rotation_step_agrees_with_slsqp(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(0, 30, (68, 3))
    weights = rng.uniform(0.1, 2, 68)
    factor = rng.normal(size=(3, 3))
    y = Pose.from_angles(*rng.uniform(-40, 40, 3)).apply(x) + rng.normal(0, 15, (68, 3))
    precision = factor @ factor.T + 0.1 * np.eye(3)
    start = align(x, y).rotation
    ours = best_rotation((x.T * weights) @ x, (y.T * weights) @ x, precision, start)
    assert ours == pytest.approx(slsqp_rotation(x, y, weights, precision, start), abs=1e-4)
    assert np.abs(ours - start).max() > 3e-3


def test_both_fits_agree_with_the_literal_form(model):
    landmarks = with_outliers(POINTS, 0, 8)[0]
    to_front, pose, coefficients, weights = literal_fits(landmarks.points, model)
    fit = fit_sample(model, landmarks, method="paper")
    assert angle_between(fit.rigid.final.pose, to_front) < 0.05
    assert angle_between(fit.shape.final.pose, pose) < 0.05
    assert fit.shape.final.coefficients == pytest.approx(coefficients, abs=0.01)
    assert fit.shape.final.weights == pytest.approx(weights, abs=0.02)


def test_the_mu_step_inverts_the_digamma_function():
    for wanted in (0.3, 0.8, 1.37, 1.99, 5):
        mean_log_b = special.digamma(1.2 + 1.5) - special.digamma(wanted)
        assert update_mu(1.2, mean_log_b) == pytest.approx(np.clip(wanted, *MU_RANGE), abs=1e-5)


@METHODS
def test_shape_fit_does_not_collapse(model, method):
    clean = fit_sample(model, Landmarks(POINTS), method=method)
    step = clean.shape.final
    assert step.noise > 0.4
    assert step.weights.max() < 3 * np.median(step.weights)
    relative_weights = []
    moves = []
    for index in range(68):  # each in turn, 14 mm away
        away = POINTS[index, :2] + 10 * clean.face.pose.scale
        moved = fit_sample(model, displaced(Landmarks(POINTS), {index: away}), method=method)
        relative_weights.append(
            moved.shape.final.weights[index] / np.median(moved.shape.final.weights)
        )
        moves.append(np.linalg.norm((moved.face.fitted - clean.face.fitted)[index, :2]))
    assert np.median(relative_weights) < {"default": 0.06, "paper": 0.25}[method]
    assert np.median(moves) / clean.face.pose.scale < 1


@METHODS
@pytest.mark.parametrize("index", [3, 8, 19, 30, 37, 48, 57, 62])
def test_mesh_meets_a_pin_but_not_a_probe(model, method, index):
    target = {index: POINTS[index, :2] + [9, 12]}
    pinned = fit_sample(
        model, Edits().pin(target).applied_to(Landmarks(POINTS)), method=method
    ).face
    probed = fit_sample(model, displaced(Landmarks(POINTS), target)).face
    assert np.linalg.norm(pinned.fitted[index, :2] - target[index]) < 1
    assert np.linalg.norm(probed.fitted[index, :2] - target[index]) > 5
    assert pinned.landmarks[index, 2] == pinned.fitted[index, 2] != POINTS[index, 2]


@METHODS
def test_hidden_points_have_no_weight(model, method):
    hide = Edits().hide([30, 48])
    wild = displaced(Landmarks(POINTS), {30: (0, 0), 48: (500, 9)})
    a, b = (fit_sample(model, hide.applied_to(m), method=method) for m in (Landmarks(POINTS), wild))
    assert np.array_equal(a.face.mesh.vertices, b.face.mesh.vertices)
    assert not a.shape.final.weights[[30, 48]].any()


@METHODS
def test_preview_settles_on_the_exact_fit(model, method):
    landmarks = displaced(Landmarks(POINTS), {54: POINTS[54, :2] + 40})
    job = pipeline.Job(Photo(IMAGE), landmarks, model, Settings(method=method))
    recent = fit_sample(model, Landmarks(POINTS), method=method)
    exact = pipeline.fit(job)
    for _ in range(6):
        recent = pipeline.preview(job, recent).fit
    assert angle_between(recent.face.pose, exact.face.pose) < 0.7
    assert recent.rigid.final.relative_weights == pytest.approx(
        exact.rigid.final.relative_weights, abs=0.05
    )
    assert recent.shape.final.weights.argmin() == 54


def test_five_points_give_all_68_in_either_order(model):
    clicked = POINTS[FIVE_POINTS, :2]
    for order in ([0, 1, 2, 3, 4], [1, 0, 2, 4, 3]):
        placed = from_five_points(clicked[order], model.at_landmarks("mediapipe")).points
        error = np.linalg.norm((placed - POINTS)[17:, :2], axis=1).mean()
        assert error < 0.05 * eye_distance(POINTS)


@given(st.sampled_from(["default", "paper"]), st.integers(0, 60), st.integers(0, 60))
def test_results_follow_a_shift(method, dx, dy):
    padded = np.pad(IMAGE, [(dy, 0), (dx, 0), (0, 0)], "edge")
    a = frontalize(IMAGE, POINTS, method=method, size=96, background="black")
    b = frontalize(
        padded, POINTS + np.array([dx, dy, 7]), method=method, size=96, background="black"
    )
    assert angle_between(a.pose, b.pose) < 0.3  # the outline is read from a halved copy
    assert np.abs(a.image.astype(int) - b.image).mean() < 1.5


@given(st.floats(0.1, 30), st.integers(0, 99))
def test_pose_fit_follows_a_scaling(model, factor, seed):
    landmarks = with_outliers(POINTS, seed, 10)[0]
    a, b = (
        PoseStage(Landmarks(landmarks.points * f), model, Settings()).estimate.final
        for f in (1, factor)
    )
    assert b.pose.scale * factor == pytest.approx(a.pose.scale)
    assert b.weights == pytest.approx(a.weights, abs=1e-6)


def with_mirrored(seed):
    """Return the sample's landmarks with noise, and the same for the mirrored photo."""
    points = with_outliers(POINTS, seed, count=0)[0].points
    return points, points[MIRROR] * [-1, 1, 1] + [IMAGE.shape[1] - 1, 0, 0]


@given(st.sampled_from(["default", "paper"]), st.integers(0, 99))
def test_the_fit_to_landmarks_follows_a_mirroring(method, seed):
    a, b = (frontalize(None, points, method=method, size=64) for points in with_mirrored(seed))
    assert (b.pose.yaw, b.pose.pitch) == pytest.approx((-a.pose.yaw, a.pose.pitch), abs=0.05)


@METHODS
def test_results_follow_a_mirroring(method):
    """The detector and the traced outline differ a little in a mirror, so this is not exact."""
    for seed in range(8):
        points, mirrored = with_mirrored(seed)
        a = frontalize(IMAGE, points, method=method, size=96, fill="auto")
        b = frontalize(IMAGE[:, ::-1], mirrored, method=method, size=96, fill="auto")
        assert (b.pose.yaw, b.pose.pitch) == pytest.approx((-a.pose.yaw, a.pose.pitch), abs=0.7)
        assert b.pose_weights[MIRROR] == pytest.approx(a.pose_weights, abs=0.3)
        assert np.abs(a.image[:, ::-1].astype(int) - b.image).mean() < 4


@METHODS
def test_real_faces_meet_the_pose_targets(data, method):
    errors = accuracy.yaw_errors(data, method)
    assert max(abs(error) for yaw, error in errors.items() if abs(yaw) <= 45) <= 4
    views = [pair.view for pair in read_pairs(data / "pairs" / "pairs.csv")[::5]]
    changes, named = accuracy.outliers(views, method)
    assert changes["student"] <= 1 < changes["least-squares"]
    assert named >= 0.95
