"""Subdividing and cutting triangle meshes, and their Laplacian, for `builtin_model`.

A function that makes new vertices returns them as a sparse linear map of the old ones, so that it
can be applied to a model's mean and modes alike.
"""

import numpy as np
from scipy import sparse

from rff_napari.facemodel.topology import unique_edges


def _incidence_matrix(
    rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
) -> sparse.csr_array:
    """Return a sparse matrix with a one at each (row, column). Repeated entries add up."""
    return sparse.csr_array((np.ones(rows.size), (rows.ravel(), columns.ravel())), shape=shape)


def laplacian(vertices: np.ndarray, faces: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """Return the (N, N) cotangent Laplacian, and the (N,) area that belongs to each vertex."""
    corners = vertices[faces]
    ahead, behind = (np.roll(corners, shift, axis=1) - corners for shift in (-1, 1))
    twice_area = np.linalg.norm(np.cross(ahead, behind), axis=2)
    cotangents = (ahead * behind).sum(axis=2) / twice_area
    opposite = np.roll(faces, -1, axis=1).ravel(), np.roll(faces, 1, axis=1).ravel()
    edge_weights = sparse.csr_array((cotangents.ravel() / 2, opposite), shape=(len(vertices),) * 2)
    edge_weights = edge_weights + edge_weights.T
    areas = np.bincount(faces.ravel(), twice_area.ravel() / 6)
    return sparse.diags_array(edge_weights.sum(axis=1)).tocsr() - edge_weights, areas


def subdivide(faces: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """Apply one step of Loop's subdivision. Vertices on the boundary stay where they are.

    Returns the (N + E, N) map from the old vertices to the new ones, and the (4F, 3) triangles.
    """
    count = int(faces.max()) + 1
    edges, edge_index, face_counts = unique_edges(faces)
    ends = _incidence_matrix(np.repeat(np.arange(len(edges)), 2), edges, (len(edges), count))
    opposite = _incidence_matrix(edge_index, np.roll(faces, -2, axis=1), ends.shape)
    is_interior = (face_counts == 2)[:, None]
    edge_points = ends * np.where(is_interior, 3 / 8, 1 / 2) + opposite * (is_interior / 8)

    neighbours = _incidence_matrix(edges, edges[:, ::-1], (count, count))
    neighbour_weight = np.full(count, 3 / 8)
    neighbour_weight[edges[face_counts != 2]] = 0
    vertex_points = (
        sparse.diags_array(1 - neighbour_weight)
        + neighbours * (neighbour_weight / neighbours.sum(axis=1))[:, None]
    )

    a, b, c = faces.T
    ab, bc, ca = edge_index.reshape(-1, 3).T + count
    quarters = np.concatenate([[a, ab, ca], [b, bc, ab], [c, ca, bc], [ab, bc, ca]], axis=1).T
    return sparse.vstack([vertex_points, edge_points], format="csr"), quarters


def cut(faces: np.ndarray, level: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """Keep the part of a mesh where `level`, an (N,) value at each vertex, is positive.

    Triangles that cross zero are split, so that the new rim is smooth. Returns the map from the old
    vertices to the new ones, and the kept triangles. The new vertices are all the old ones,
    followed by those on the rim.
    """
    crossings: dict[tuple[int, int], int] = {}
    kept = []
    for face in faces[(level[faces] > 0).any(axis=1)].tolist():
        polygon = []
        for a, b in zip(face, face[1:] + face[:1], strict=True):
            if level[a] > 0:
                polygon.append(a)
            if (level[a] > 0) != (level[b] > 0):
                key = (min(a, b), max(a, b))
                polygon.append(crossings.setdefault(key, len(level) + len(crossings)))
        kept += [(polygon[0], polygon[k], polygon[k + 1]) for k in range(1, len(polygon) - 1)]
    first, second = np.array(list(crossings)).T
    fraction = (level[first] / (level[first] - level[second]))[:, None]
    identity = sparse.eye_array(len(level), format="csr")
    rim = identity[first] * (1 - fraction) + identity[second] * fraction
    return sparse.vstack([identity, rim], format="csr"), np.array(kept)
