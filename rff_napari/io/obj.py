"""Reading OBJ files with their vertex order, polygons and groups intact.

Mesh libraries split vertices along texture seams and drop unused ones, which would break the
registration between a model's files.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Obj:
    """(N, 3) vertices, and 0-based polygons by the name of their group."""

    vertices: np.ndarray
    groups: dict[str, list[list[int]]]

    @property
    def polygons(self) -> list[list[int]]:
        """The polygons of all groups."""
        return [polygon for group in self.groups.values() for polygon in group]


def parse_obj(text: str, *, with_polygons: bool = True) -> Obj:
    """Parse the `v`, `g` and `f` lines."""
    vertices: list[list[str]] = []
    groups: dict[str, list[list[int]]] = {}
    group = ""
    for line in text.splitlines():
        if line.startswith("v "):
            vertices.append(line.split()[1:4])
        elif line.startswith("g "):
            group = line[2:].strip()
        elif with_polygons and line.startswith("f "):
            corners = [int(corner.partition("/")[0]) for corner in line.split()[1:]]
            polygon = [index - 1 if index > 0 else len(vertices) + index for index in corners]
            groups.setdefault(group, []).append(polygon)
    return Obj(np.array(vertices, float).reshape(-1, 3), groups)


def triangulate(polygons: list[list[int]]) -> np.ndarray:
    """(F, 3) int32: a fan of triangles for each polygon."""
    fans = [(p[0], p[k], p[k + 1]) for p in polygons for k in range(1, len(p) - 1)]
    return np.array(fans, np.int32).reshape(-1, 3)
