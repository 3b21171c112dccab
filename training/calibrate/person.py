"""Fit one head to a person's eight photos of the London Set, as ground truth for the detector.

The objective is a robust sum of squares, minimized by Gauss-Newton steps with Cauchy weights. Its
terms are the detected points, the silhouettes, the skin points matched by optical flow, and priors
on identity and expression. The points detected in turned views have a low weight and serve to start
the fit, since their errors are what is to be measured.
"""

import cv2
import numpy as np

from rff_napari import load_model
from rff_napari.core.geometry import Pose
from rff_napari.fit.detector_errors import YAW_TERMS, view_terms
from rff_napari.fit.jacobian import RIGID_UNKNOWNS, apply_step, jacobian
from rff_napari.graphics.raster import rasterize, vertex_normals

from .views import View, match_views, sample_at

# The set's shot number for each view. 2, 3, 4 are neutral and 7, 8, 9 smile, each with the frontal
# one in the middle; 1 and 5 are the profiles. The constants below index this tuple.
SHOTS = (2, 3, 4, 7, 8, 9, 1, 5)
FRONTAL_VIEWS = (1, 4)
NEUTRAL_FRONTAL, SMILING_FRONTAL = FRONTAL_VIEWS
SMILING_VIEWS = (3, 4, 5)
PROFILES = {6: 0, 7: 2}  # for each profile, the turned view on its side
MATCHED_PAIRS = [(1, 0), (1, 2), (4, 3), (4, 5), (0, 6), (2, 7)]  # for optical flow
PROFILE_YAW = 88.0  # degrees
PROFILE_YAW_DEVIATION = 0.08  # radians

# Standard deviations in mm. They are generous, because neighbouring measurements err together.
FRONTAL_POINT_NOISE = 1.3
TURNED_POINT_NOISE = 3.5
FACE_EDGE_NOISE = 0.8
OTHER_EDGE_NOISE = 2.0
MATCH_NOISE = 1.1

# The residual in mm at which a measurement's weight has fallen to half.
POINT_ROBUST_SCALE = 2.0
EDGE_ROBUST_SCALE = 1.5
MATCH_ROBUST_SCALE = 1.0

# The weights of the priors on expression, where that on identity has 1.
NEUTRAL_PRIOR_WEIGHT = 4  # the neutral frontal view has no expression
SMILE_PRIOR_WEIGHT = 0.7  # the smiling frontal view has the mean expression
SAME_NEUTRAL_WEIGHT = 30  # the other neutral views have their frontal view's expression
SAME_SMILE_WEIGHT = 8  # and so have the other smiles


class PersonFit:
    """The fit of one person. Its unknowns are one identity, and each view's pose and expression.

    `bias` is the detector's (J, 3, 3) bias per yaw term, as far as it is known. Each `_*_equations`
    method returns a term's Jacobian, residuals, standard deviations and robust scale, in mm.
    """

    def __init__(self, folder, name, bias):
        self.model = load_model()
        self.bias = bias
        self.views = [
            View.read(folder / f"{name}_0{shot}.jpg", detect=v not in PROFILES)
            for v, shot in enumerate(SHOTS)
        ]
        self.identity_count = self.model.identity_count
        expression_count = len(self.model.modes) - self.identity_count
        self.view_unknowns = RIGID_UNKNOWNS + expression_count
        self.total_unknowns = self.identity_count + self.view_unknowns * len(SHOTS)
        self.identity = np.zeros(self.identity_count)
        self.expressions = np.zeros((len(SHOTS), expression_count))
        # The neutral face has the coefficients that best cancel the mean expression.
        basis = self.model.modes[self.identity_count :].reshape(expression_count, -1).T
        self.neutral_expression = np.linalg.lstsq(basis, -self.model.expression_mean.ravel())[0]
        self.matches = []

    def coefficients(self, v):
        """Return the model's (K,) coefficients in view `v`."""
        return np.r_[self.identity, self.expressions[v]]

    def solve(self):
        """Fit to the points, and then add the silhouettes, the profiles and the matches in turn."""
        for iteration in range(5):
            self._step(outlines=iteration > 1)
        for v, neighbour in PROFILES.items():
            self.views[v].pose = self._initial_profile_pose(
                self.views[v], self.views[neighbour].pose.yaw
            )
        for _ in range(4):
            self._step()
        for patch in (12, 12, 8, 8):
            meshes = [self.model.vertices(self.coefficients(v)) for v in range(len(SHOTS))]
            self.matches = []
            for pair in MATCHED_PAIRS:
                views = [self.views[v] for v in pair]
                shapes = [meshes[v] for v in pair]
                anchors, positions, weights = match_views(views, shapes, self.model.faces, patch)
                self.matches.append((pair, self.model.at(anchors), positions, weights))
            self._step()
            self._step()

    def _initial_profile_pose(self, view, yaw):
        """Return the pose in which the face's midline best fits a profile's silhouette.

        The nose's tip is tried all along the silhouette, at several tilts of the head. The sign of
        `yaw` gives the side.
        """
        side = np.sign(yaw)
        vertices = self.model.vertices(self.coefficients(NEUTRAL_FRONTAL))
        bands = (vertices[np.abs(vertices[:, 1] - y) < 1.5] for y in range(-45, 62, 2))
        midline = np.array([band[band[:, 2].argmin()] for band in bands])
        edge = np.argwhere(np.abs(view.signed_distance) < 0.7)[::3, ::-1]
        edge = edge[(np.abs(edge[:, 1] - 350) < 110) & ((edge[:, 0] - 337) * side < -40)]
        trials = []
        for roll in range(-12, 13, 6):
            turn = Pose.from_angles(
                side * PROFILE_YAW, 0, roll, self.views[NEUTRAL_FRONTAL].pose.scale
            )
            posed = turn.apply(midline)[:, :2]
            for shift in edge - posed[midline[:, 2].argmin()]:
                misfit = np.abs(sample_at(view.signed_distance, posed + shift)).clip(0, 8).mean()
                trials.append((misfit, Pose(turn.scale, turn.rotation, np.r_[shift, 0])))
        return min(trials, key=lambda trial: trial[0])[1]

    def _columns(self, v):
        """Return the indices of a view's pose and coefficients among all the unknowns."""
        columns = self.identity_count + self.view_unknowns * v + np.arange(self.view_unknowns)
        return np.r_[columns[:RIGID_UNKNOWNS], : self.identity_count, columns[RIGID_UNKNOWNS:]]

    def _jacobian(self, v, points, modes, directions):
        """Return the Jacobian of the points' motion along `directions` in view `v`.

        It has a column for every unknown of the fit.
        """
        rows = np.zeros((directions[..., 0].size, self.total_unknowns))
        block = jacobian(
            points.astype(float), modes.astype(float), self.views[v].pose.rotation, directions, 0
        )
        rows[:, self._columns(v)] = block.reshape(len(rows), block.shape[2])
        return rows

    def _step(self, outlines=True):
        """Take one Gauss-Newton step with robust weights."""
        posed_views = [v for v, view in enumerate(self.views) if view.pose]
        groups = [self._point_equations(v) for v in posed_views if v not in PROFILES]
        if outlines:
            groups += [self._outline_equations(v) for v in posed_views]
        groups += [self._match_equations(*match) for match in self.matches]
        normal, gradient = self._prior(posed_views)
        for rows, residuals, deviations, robust_scale in groups:
            sqrt_weights = 1 / deviations / np.hypot(1, residuals / robust_scale)
            rows *= sqrt_weights[:, None]
            normal += rows.T @ rows
            gradient += (residuals * sqrt_weights) @ rows
        step = np.linalg.solve(normal, gradient)
        self.identity += step[: self.identity_count]
        for v in posed_views:
            view_step = step[self._columns(v)]
            self.views[v].pose = apply_step(self.views[v].pose, view_step)
            self.expressions[v] += view_step[RIGID_UNKNOWNS + self.identity_count :]

    def _prior(self, posed_views):
        """Return the priors' normal matrix and right-hand side.

        Shots of one kind have nearly the same expression, and the neutral ones hardly any. A
        profile's yaw is near `PROFILE_YAW`.
        """
        normal = 1e-3 * np.eye(self.total_unknowns)
        gradient = np.zeros(len(normal))

        def add_prior(columns, signs, residuals, weight):
            """Add a quadratic term on the signed sum of the unknowns in `columns`."""
            for a, sign in zip(columns, signs, strict=True):
                gradient[a] += weight * sign * residuals
                for b, other in zip(columns, signs, strict=True):
                    normal[a, b] += weight * sign * other

        add_prior([np.arange(self.identity_count)], [1], -self.identity, 1)
        expression_columns = [
            self._columns(v)[RIGID_UNKNOWNS + self.identity_count :] for v in range(len(SHOTS))
        ]
        from_neutral = self.neutral_expression - self.expressions[NEUTRAL_FRONTAL]
        add_prior([expression_columns[NEUTRAL_FRONTAL]], [1], from_neutral, NEUTRAL_PRIOR_WEIGHT)
        from_mean = -self.expressions[SMILING_FRONTAL]
        add_prior([expression_columns[SMILING_FRONTAL]], [1], from_mean, SMILE_PRIOR_WEIGHT)
        for v in set(posed_views) - set(FRONTAL_VIEWS):
            if v in SMILING_VIEWS:
                frontal, weight = SMILING_FRONTAL, SAME_SMILE_WEIGHT
            else:
                frontal, weight = NEUTRAL_FRONTAL, SAME_NEUTRAL_WEIGHT
            difference = self.expressions[frontal] - self.expressions[v]
            add_prior(
                [expression_columns[v], expression_columns[frontal]], [1, -1], difference, weight
            )
            if v in PROFILES:
                yaw = self.views[v].pose.yaw
                turn = np.radians(np.sign(yaw) * PROFILE_YAW - yaw)
                add_prior([self._columns(v)[1]], [1], turn, PROFILE_YAW_DEVIATION**-2)
        return normal, gradient

    def _point_equations(self, v):
        """Return the term that draws the model's points to the detected ones, less their bias."""
        pose = self.views[v].pose
        model = self.model.at_all_points
        points = model.points(self.coefficients(v))
        residuals = self.views[v].detected - pose.apply(
            points + self.bias @ view_terms(pose)[:YAW_TERMS]
        )
        far = np.clip(points[:, 0] * pose.rotation[2, 0] / 15, 0, 2)
        deviations = FRONTAL_POINT_NOISE if v in FRONTAL_VIEWS else TURNED_POINT_NOISE * (1 + far)
        deviations = deviations * np.where(np.abs(points[:, 0]) > 52, 2.5, 1)  # the face's rim
        rows = self._jacobian(v, points, model.modes, np.tile(np.eye(3)[:2], (len(points), 1, 1)))
        residuals = residuals[:, :2].ravel() / pose.scale
        return rows, residuals, np.repeat(deviations, 2), POINT_ROBUST_SCALE

    def _outline_equations(self, v):
        """Return the silhouette term.

        The mesh never lies outside the person, and meets the silhouette where that is skin.
        """
        view = self.views[v]
        faces = self.model.faces
        vertices = self.model.vertices(self.coefficients(v))
        pose = view.pose
        posed = pose.apply(vertices)
        normals = vertex_normals(vertices, faces) @ pose.rotation.T
        drawn = (rasterize(posed, faces, view.signed_distance.shape).face >= 0).view(np.uint8)
        x, y, z = self.model.mean.T
        on_rim = sample_at(cv2.distanceTransform(drawn, cv2.DIST_L2, 3), posed) < 1.3
        on_rim &= (np.abs(normals[:, 2]) < 0.25) & (y > -62) & (y < 100 - 0.4 * (z - 45).clip(0))
        rim = np.flatnonzero(on_rim)
        rim = rim[np.unique(np.rint(posed[rim, :2] / 4), axis=0, return_index=True)[1]]
        outward = normals[rim] * [1, 1, 0] / np.hypot(*normals[rim, :2].T)[:, None]
        residuals = -sample_at(view.signed_distance, posed[rim]) / pose.scale
        x, y, z = x[rim], y[rim], z[rim]

        facial = (z < 35) | ((y > 60) & (z < 70) & (v not in FRONTAL_VIEWS))
        cheeks = (np.abs(np.abs(vertices[:, 0]) - 35) < 10) & (np.abs(vertices[:, 1] - 5) < 12)
        tone = np.median(sample_at(view.image, posed[cheeks & (normals[:, 2] < -0.4)]), axis=0)
        colours = sample_at(
            view.image, posed[rim] + outward * (residuals[:, None] - 2) * pose.scale
        )
        ratio = np.log((colours + 10.0) / (tone + 10))
        skin = (np.abs(ratio.mean(axis=1)) < 0.5) & (ratio.std(axis=1) < 0.09)
        lashes = (np.abs(y + 33) < 8) & (np.abs(x) > 12)
        kept = (residuals < 0) | ((facial | skin) & (residuals < 12) & ~lashes)
        modes = self.model.at_vertices.modes[rim[kept]]
        rows = self._jacobian(v, vertices[rim[kept]], modes, outward[kept, None])
        deviations = np.where(facial, FACE_EDGE_NOISE, OTHER_EDGE_NOISE)
        return rows, residuals[kept], deviations[kept], EDGE_ROBUST_SCALE

    def _match_equations(self, pair, model, positions, weights):
        """Return the term by which a matched point has the same residual in both photos."""
        rows = 0
        residuals = 0
        for v, matched, sign in zip(pair, positions, (-1, 1), strict=True):
            points = model.points(self.coefficients(v))
            pose = self.views[v].pose
            directions = np.tile(sign * np.eye(3)[:2], (len(points), 1, 1))
            rows = rows + self._jacobian(v, points, model.modes, directions)
            residuals = residuals + sign * (matched - pose.apply(points)[:, :2]) / pose.scale
        return rows, residuals.ravel(), MATCH_NOISE / (weights.ravel() + 0.01), MATCH_ROBUST_SCALE
