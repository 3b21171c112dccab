"""Edges, pieces and holes of triangle meshes."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


def directed_edges(faces: np.ndarray) -> np.ndarray:
    """Return the (F * corners, 2) directed edges of the polygons, in order."""
    return np.stack([faces, np.roll(faces, -1, axis=1)], axis=-1).reshape(-1, 2)


def unique_edges(faces: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find the undirected edges of a mesh.

    Returns
    -------
    edges
        (E, 2): the vertex indices of each edge.
    edge_index
        For each of the `directed_edges`, its row in `edges`.
    face_counts
        (E,): the number of faces that share each edge.
    """
    low, high = np.sort(directed_edges(faces), axis=1).astype(np.int64).T
    base = int(faces.max()) + 1
    keys, edge_index, face_counts = np.unique(
        low * base + high, return_inverse=True, return_counts=True
    )
    return np.stack(np.divmod(keys, base), axis=1), edge_index, face_counts


def largest_piece(faces: np.ndarray) -> np.ndarray:
    """Return the faces of the connected component that has the most faces."""
    a, b = directed_edges(faces).T
    graph = sparse.coo_array((np.ones(len(a)), (a, b)), shape=(faces.max() + 1,) * 2)
    labels = connected_components(graph, directed=False)[1][faces[:, 0]]
    return faces[labels == np.bincount(labels).argmax()]


def compact(faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices of the vertices in use, and the faces renumbered to index those."""
    used, renumbered = np.unique(faces, return_inverse=True)
    return used, renumbered.reshape(faces.shape).astype(np.int32)


def boundary_vertices(faces: np.ndarray) -> np.ndarray:
    """Return the indices of the vertices on the mesh's boundary."""
    edges, _, face_counts = unique_edges(faces)
    return np.unique(edges[face_counts == 1])


def boundary_loops(faces: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the vertex indices around each opening, in the direction of their faces' edges."""
    _, edge_index, face_counts = unique_edges(faces)
    successors = dict(directed_edges(faces)[face_counts[edge_index] == 1].tolist())
    while successors:
        loop = [next(iter(successors))]
        while loop[-1] in successors:
            loop.append(successors.pop(loop[-1]))
        if loop[0] == loop[-1] and len(loop) > 3:
            yield np.array(loop[:-1])


def hole_covers(vertices: np.ndarray, faces: np.ndarray, max_size: float = 90.0) -> np.ndarray:
    """Return (n, 3) triangles that close each opening of at most `max_size` mm.

    That closes the mouth and eyes, but not the outer rim. The upper and lower edges are stitched
    together from left to right, so a cover stretches when the lips or lids part.
    """
    covers = []
    for loop in boundary_loops(faces):
        if np.ptp(vertices[loop], axis=0).max() > max_size:
            continue
        loop = np.roll(loop, -vertices[loop, 0].argmin())
        x = vertices[loop, 0]
        end = int(x.argmax())
        # i and j walk from the leftmost vertex along the two edges, to the rightmost at `end`.
        i = 1
        j = len(loop) - 1
        covers.append((loop[i], loop[0], loop[j]))
        while j - i > 1:
            if j <= end or (i < end and x[i + 1] <= x[j - 1]):
                covers.append((loop[i + 1], loop[i], loop[j]))
                i += 1
            else:
                covers.append((loop[j], loop[j - 1], loop[i]))
                j -= 1
    return np.array(covers, np.int32).reshape(-1, 3)
