"""Edges, holes, subdivision and cutting of triangle meshes.

Whatever makes new vertices returns them as a sparse linear map of the old ones, so that it can be
applied to a model's mean and modes alike.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


def directed_edges(faces: np.ndarray) -> np.ndarray:
    """(F * corners, 2): each polygon's edges, in order."""
    return np.stack([faces, np.roll(faces, -1, axis=1)], axis=-1).reshape(-1, 2)


def _unique_edges(faces: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The (E, 2) edges, the edge of each directed edge, and how many faces share each."""
    low, high = np.sort(directed_edges(faces), axis=1).astype(np.int64).T
    base = int(faces.max()) + 1
    keys, which, counts = np.unique(low * base + high, return_inverse=True, return_counts=True)
    return np.stack(np.divmod(keys, base), axis=1), which, counts


def largest_piece(faces: np.ndarray) -> np.ndarray:
    """The faces of the connected piece that has the most."""
    a, b = directed_edges(faces).T
    graph = sparse.coo_array((np.ones(len(a)), (a, b)), shape=(faces.max() + 1,) * 2)
    labels = connected_components(graph, directed=False)[1][faces[:, 0]]
    return faces[labels == np.bincount(labels).argmax()]


def compact(faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vertices in use, and the faces renumbered to index those."""
    used, renumbered = np.unique(faces, return_inverse=True)
    return used, renumbered.reshape(faces.shape).astype(np.int32)


def boundary_vertices(faces: np.ndarray) -> np.ndarray:
    """The vertices that lie on an opening."""
    edges, _, counts = _unique_edges(faces)
    return np.unique(edges[counts == 1])


def boundary_loops(faces: np.ndarray) -> Iterator[np.ndarray]:
    """The vertices around each opening, in the direction of their faces' edges."""
    _, which, counts = _unique_edges(faces)
    following = dict(directed_edges(faces)[counts[which] == 1].tolist())
    while following:
        loop = [next(iter(following))]
        while loop[-1] in following:
            loop.append(following.pop(loop[-1]))
        if loop[0] == loop[-1] and len(loop) > 3:
            yield np.array(loop[:-1])


def hole_covers(vertices: np.ndarray, faces: np.ndarray, max_size: float = 90.0) -> np.ndarray:
    """Triangles that span each opening under `max_size` mm: the mouth and eyes, not the rim.

    The upper and lower edge are stitched together from left to right, so a cover stretches when
    the lips or lids part.
    """
    covers = []
    for loop in boundary_loops(faces):
        if np.ptp(vertices[loop], axis=0).max() > max_size:
            continue
        loop = np.roll(loop, -vertices[loop, 0].argmin())
        x = vertices[loop, 0]
        end = int(x.argmax())
        i, j = 1, len(loop) - 1
        covers.append((loop[i], loop[0], loop[j]))
        while j - i > 1:
            if j <= end or (i < end and x[i + 1] <= x[j - 1]):
                covers.append((loop[i + 1], loop[i], loop[j]))
                i += 1
            else:
                covers.append((loop[j], loop[j - 1], loop[i]))
                j -= 1
    return np.array(covers, np.int32).reshape(-1, 3)


def _matrix(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(rows.size), (rows.ravel(), columns.ravel())), shape=shape)


def laplacian(vertices: np.ndarray, faces: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """The (N, N) cotangent Laplacian, and the (N,) area that belongs to each vertex."""
    corners = vertices[faces]
    ahead, behind = (np.roll(corners, shift, axis=1) - corners for shift in (-1, 1))
    twice_area = np.linalg.norm(np.cross(ahead, behind), axis=2)
    cotangents = (ahead * behind).sum(axis=2) / twice_area
    opposite = np.roll(faces, -1, axis=1).ravel(), np.roll(faces, 1, axis=1).ravel()
    pairs = sparse.csr_array((cotangents.ravel() / 2, opposite), shape=(len(vertices),) * 2)
    pairs = pairs + pairs.T
    areas = np.bincount(faces.ravel(), twice_area.ravel() / 6)
    return sparse.diags_array(pairs.sum(axis=1)).tocsr() - pairs, areas


def subdivide(faces: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """One step of Loop's subdivision. Vertices on an opening stay where they are."""
    count = int(faces.max()) + 1
    edges, which, shared = _unique_edges(faces)
    ends = _matrix(np.repeat(np.arange(len(edges)), 2), edges, (len(edges), count))
    opposite = _matrix(which, np.roll(faces, -2, axis=1), ends.shape)
    inner = (shared == 2)[:, None]
    new = ends * np.where(inner, 3 / 8, 1 / 2) + opposite * (inner / 8)

    neighbours = _matrix(edges, edges[:, ::-1], (count, count))
    pull = np.full(count, 3 / 8)
    pull[edges[shared != 2]] = 0
    old = sparse.diags_array(1 - pull) + neighbours * (pull / neighbours.sum(axis=1))[:, None]

    (a, b, c), (ab, bc, ca) = faces.T, which.reshape(-1, 3).T + count
    quarters = np.concatenate([[a, ab, ca], [b, bc, ab], [c, ca, bc], [ab, bc, ca]], axis=1).T
    return sparse.vstack([old, new], format="csr"), quarters


def cut(faces: np.ndarray, level: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """Keep where the (N,) `level` is positive, splitting triangles so that the rim is smooth."""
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
    share = (level[first] / (level[first] - level[second]))[:, None]
    same = sparse.eye_array(len(level), format="csr")
    rim = same[first] * (1 - share) + same[second] * share
    return sparse.vstack([same, rim], format="csr"), np.array(kept)
