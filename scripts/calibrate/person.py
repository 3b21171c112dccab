"""One head fitted to eight photos at once: by outlines, by optical flow, and by the frontal points.

The points detected in turned views only start it off, since they are what is to be measured.
"""

import cv2
import numpy as np

from rff_napari import load_model
from rff_napari.core.geometry import Pose
from rff_napari.fit.detector_errors import YAW_TERMS, view_terms
from rff_napari.fit.jacobian import RIGID_UNKNOWNS, jacobian, moved
from rff_napari.render.raster import rasterize, vertex_normals

from .views import View, at, match_views

# The set's numbers: neutral 2, 3, 4 and smiling 7, 8, 9, each frontal in the middle; profiles 1, 5.
SHOTS = (2, 3, 4, 7, 8, 9, 1, 5)
FRONTAL, PROFILES = (1, 4), {6: 0, 7: 2}  # a profile, and the turned view on its side
MATCHED = [(1, 0), (1, 2), (4, 3), (4, 5), (0, 6), (2, 7)]
PROFILE_YAW, PROFILE_YAW_SPREAD = 88.0, 0.08  # degrees; radians
# Deviations in mm, generous because neighbouring measurements err together.
FRONTAL_POINT, TURNED_POINT, FACE_EDGE, OTHER_EDGE, MATCH = 1.3, 3.5, 0.8, 2.0, 1.1


class PersonFit:
    """The unknowns are one identity, and for each view a pose and an expression."""

    def __init__(self, folder, name, bias):
        self.model, self.bias = load_model(), bias
        self.views = [
            View.read(folder / f"{name}_0{shot}.jpg", detect=v not in PROFILES)
            for v, shot in enumerate(SHOTS)
        ]
        self.shared = self.model.identity_count
        self.own = RIGID_UNKNOWNS + len(self.model.modes) - self.shared
        self.identity = np.zeros(self.shared)
        self.expressions = np.zeros((len(SHOTS), self.own - RIGID_UNKNOWNS))
        expression_modes = self.model.modes[self.shared :].reshape(self.own - RIGID_UNKNOWNS, -1)
        self.rest = np.linalg.lstsq(expression_modes.T, -self.model.expression_mean.ravel())[0]
        self.matches = []

    def coefficients(self, v):
        return np.r_[self.identity, self.expressions[v]]

    def solve(self):
        for iteration in range(5):
            self._step(outlines=iteration > 1)
        for v, beside in PROFILES.items():
            self.views[v].pose = self._profile_start(self.views[v], self.views[beside].pose.yaw)
        for _ in range(4):
            self._step()
        for patch in (12, 12, 8, 8):
            meshes = [self.model.vertices(self.coefficients(v)) for v in range(len(SHOTS))]
            self.matches = []
            for pair in MATCHED:
                views, shapes = [self.views[v] for v in pair], [meshes[v] for v in pair]
                anchors, places, weights = match_views(views, shapes, self.model.faces, patch)
                self.matches.append((pair, self.model.at(anchors), places, weights))
            self._step()
            self._step()

    def _profile_start(self, view, yaw):
        """Try the nose's tip all along the outline, at several pitches."""
        side, vertices = np.sign(yaw), self.model.vertices(self.coefficients(1))
        bands = (vertices[np.abs(vertices[:, 1] - y) < 1.5] for y in range(-45, 62, 2))
        line = np.array([band[band[:, 2].argmin()] for band in bands])
        edge = np.argwhere(np.abs(view.outside) < 0.7)[::3, ::-1]
        edge = edge[(np.abs(edge[:, 1] - 350) < 110) & ((edge[:, 0] - 337) * side < -40)]
        tried = []
        for roll in range(-12, 13, 6):
            turn = Pose.from_angles(side * PROFILE_YAW, 0, roll, self.views[1].pose.scale)
            posed = turn.apply(line)[:, :2]
            for shift in edge - posed[line[:, 2].argmin()]:
                misfit = np.abs(at(view.outside, posed + shift)).clip(0, 8).mean()
                tried.append((misfit, Pose(turn.scale, turn.rotation, np.r_[shift, 0])))
        return min(tried, key=lambda trial: trial[0])[1]

    def _columns(self, v):
        """Where a view's pose and coefficients lie among all the unknowns."""
        own = self.shared + self.own * v + np.arange(self.own)
        return np.r_[own[:RIGID_UNKNOWNS], : self.shared, own[RIGID_UNKNOWNS:]]

    def _rows(self, v, points, modes, pulls):
        rows = np.zeros((pulls[..., 0].size, self.shared + self.own * len(SHOTS)))
        own = jacobian(
            points.astype(float), modes.astype(float), self.views[v].pose.rotation, pulls, 0
        )
        rows[:, self._columns(v)] = own.reshape(len(rows), own.shape[2])
        return rows

    def _step(self, outlines=True):
        placed = [v for v, view in enumerate(self.views) if view.pose]
        groups = [self._point_equations(v) for v in placed if v not in PROFILES]
        groups += [self._outline_equations(v) for v in placed if outlines]
        groups += [self._match_equations(*match) for match in self.matches]
        normal, gradient = self._prior(placed)
        for rows, gaps, deviations, outlier in groups:
            roots = 1 / deviations / np.hypot(1, gaps / outlier)
            rows *= roots[:, None]
            normal += rows.T @ rows
            gradient += (gaps * roots) @ rows
        step = np.linalg.solve(normal, gradient)
        self.identity += step[: self.shared]
        for v in placed:
            own = step[self._columns(v)]
            self.views[v].pose = moved(self.views[v].pose, own)
            self.expressions[v] += own[RIGID_UNKNOWNS + self.shared :]

    def _prior(self, placed):
        """Shots of one kind have nearly the same expression, and the neutral ones hardly any."""
        normal = 1e-3 * np.eye(self.shared + self.own * len(SHOTS))
        gradient = np.zeros(len(normal))

        def pull(columns, signs, gaps, weight):
            for a, sign in zip(columns, signs, strict=True):
                gradient[a] += weight * sign * gaps
                for b, other in zip(columns, signs, strict=True):
                    normal[a, b] += weight * sign * other

        pull([np.arange(self.shared)], [1], -self.identity, 1)
        own = [self._columns(v)[RIGID_UNKNOWNS + self.shared :] for v in range(len(SHOTS))]
        pull([own[1]], [1], self.rest - self.expressions[1], 4)
        pull([own[4]], [1], -self.expressions[4], 0.7)
        for v in set(placed) - set(FRONTAL):
            base, weight = (1, 30) if SHOTS[v] < 6 else (4, 8)
            pull([own[v], own[base]], [1, -1], self.expressions[base] - self.expressions[v], weight)
            if v in PROFILES:
                yaw = self.views[v].pose.yaw
                turn = np.radians(np.sign(yaw) * PROFILE_YAW - yaw)
                pull([self._columns(v)[1]], [1], turn, PROFILE_YAW_SPREAD**-2)
        return normal, gradient

    def _point_equations(self, v):
        pose, model = self.views[v].pose, self.model.at_all_points
        points = model.points(self.coefficients(v))
        gaps = self.views[v].detected - pose.apply(
            points + self.bias @ view_terms(pose)[:YAW_TERMS]
        )
        far = np.clip(points[:, 0] * pose.rotation[2, 0] / 15, 0, 2)
        deviations = FRONTAL_POINT if v in FRONTAL else TURNED_POINT * (1 + far)
        deviations = deviations * np.where(np.abs(points[:, 0]) > 52, 2.5, 1)  # the face's rim
        rows = self._rows(v, points, model.modes, np.tile(np.eye(3)[:2], (len(points), 1, 1)))
        return rows, gaps[:, :2].ravel() / pose.scale, np.repeat(deviations, 2), 2.0

    def _outline_equations(self, v):
        """The mesh never lies outside the person, and meets the outline where that is skin."""
        view, faces = self.views[v], self.model.faces
        vertices, pose = self.model.vertices(self.coefficients(v)), view.pose
        posed, normals = pose.apply(vertices), vertex_normals(vertices, faces) @ pose.rotation.T
        drawn = (rasterize(posed, faces, view.outside.shape).face >= 0).view(np.uint8)
        x, y, z = self.model.mean.T
        on_rim = at(cv2.distanceTransform(drawn, cv2.DIST_L2, 3), posed) < 1.3
        on_rim &= (np.abs(normals[:, 2]) < 0.25) & (y > -62) & (y < 100 - 0.4 * (z - 45).clip(0))
        rim = np.flatnonzero(on_rim)
        rim = rim[np.unique(np.rint(posed[rim, :2] / 4), axis=0, return_index=True)[1]]
        outward = normals[rim] * [1, 1, 0] / np.hypot(*normals[rim, :2].T)[:, None]
        gaps, x, y, z = -at(view.outside, posed[rim]) / pose.scale, x[rim], y[rim], z[rim]

        facial = (z < 35) | ((y > 60) & (z < 70) & (v not in FRONTAL))
        cheeks = (np.abs(np.abs(vertices[:, 0]) - 35) < 10) & (np.abs(vertices[:, 1] - 5) < 12)
        tone = np.median(at(view.image, posed[cheeks & (normals[:, 2] < -0.4)]), axis=0)
        colours = at(view.image, posed[rim] + outward * (gaps[:, None] - 2) * pose.scale)
        ratio = np.log((colours + 10.0) / (tone + 10))
        skin = (np.abs(ratio.mean(axis=1)) < 0.5) & (ratio.std(axis=1) < 0.09)
        lashes = (np.abs(y + 33) < 8) & (np.abs(x) > 12)
        kept = (gaps < 0) | ((facial | skin) & (gaps < 12) & ~lashes)
        modes = self.model.at_vertices.modes[rim[kept]]
        rows = self._rows(v, vertices[rim[kept]], modes, outward[kept, None])
        return rows, gaps[kept], np.where(facial, FACE_EDGE, OTHER_EDGE)[kept], 1.5

    def _match_equations(self, pair, model, places, weights):
        """A matched point misses its place by the same amount in both photos."""
        rows, gaps = 0, 0
        for v, seen, sign in zip(pair, places, (-1, 1), strict=True):
            points, pose = model.points(self.coefficients(v)), self.views[v].pose
            pulls = np.tile(sign * np.eye(3)[:2], (len(points), 1, 1))
            rows = rows + self._rows(v, points, model.modes, pulls)
            gaps = gaps + sign * (seen - pose.apply(points)[:, :2]) / pose.scale
        return rows, gaps.ravel(), MATCH / (weights.ravel() + 0.01), 1.0
