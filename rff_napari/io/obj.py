"""Reading OBJ files with their vertex order, polygons and groups intact.

Mesh libraries split vertices along texture seams and drop unused ones, which would break the
registration between a model's files.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Obj:
    """An OBJ file's (N, 3) vertices, and its polygons as 0-based indices, by group name."""

    vertices: np.ndarray
    groups: dict[str, list[list[int]]]

    @property
    def polygons(self) -> list[list[int]]:
        """The polygons of all groups."""
        return [polygon for group in self.groups.values() for polygon in group]


def parse_obj(text: str, *, with_polygons: bool = True) -> Obj:
    """Parse the `v`, `g` and `f` lines of an OBJ file. `with_polygons=False` skips `f`."""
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
            # Indices count from 1, or if negative back from the latest vertex.
            polygon = [index - 1 if index > 0 else len(vertices) + index for index in corners]
            groups.setdefault(group, []).append(polygon)
    return Obj(np.array(vertices, float).reshape(-1, 3), groups)


def triangulate(polygons: list[list[int]]) -> np.ndarray:
    """Split each polygon into a fan of triangles, and return all of them as (F, 3) int32."""
    fans = [(p[0], p[k], p[k + 1]) for p in polygons for k in range(1, len(p) - 1)]
    return np.array(fans, np.int32).reshape(-1, 3)
