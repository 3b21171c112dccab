"""What can be exported, in which formats, and under which names."""

import re
import zlib
from collections.abc import Collection
from dataclasses import dataclass

from ..core.errors import RffError

_MESH_FORMATS = ("glb", "obj", "ply", "stl")
_FORMAT_ALIASES = {"jpeg": "jpg", "tiff": "tif"}
# The first format of a kind is its default.
FORMATS = {
    "frontal": ("png", "jpg"),
    "depth": ("tif", "npy", "png"),
    "depth-preview": ("png",),
    "mesh": _MESH_FORMATS,
    "posed-mesh": _MESH_FORMATS,
    "face-mask": ("png",),
    "occlusion": ("png",),
    "measured": ("png",),
    "landmarks": ("csv", "json", "pts", "npy"),
    "fit": ("json",),
    "table": ("csv",),
    "mouth": ("npz",),
    "animation": ("glb",),
}
# What a kind's default format becomes for a clip. Any other export is written frame by frame.
CLIP_FORMATS = {
    "frontal": ("mp4",),
    "mouth": ("npz", "mp4"),
    "fit": ("csv",),
    "table": ("csv",),
    "animation": ("glb",),
}
# The kinds that landmarks alone cannot give.
PICTURE_KINDS = ("frontal", "occlusion", "measured", "mouth")


@dataclass(frozen=True)
class Export:
    """One output: its `kind`, and the `chosen` format if any. It is written `kind[:format]`."""

    kind: str
    chosen: str | None = None

    @classmethod
    def parse(cls, text: str) -> Export:
        """Parse `kind[:format]`, and raise `RffError` for an unknown kind or format."""
        kind, _, chosen = text.strip().lower().partition(":")
        chosen = _FORMAT_ALIASES.get(chosen, chosen)
        if kind not in FORMATS:
            raise RffError(f"cannot export {kind!r}; choose from {', '.join(FORMATS)}")
        if chosen and chosen not in FORMATS[kind]:
            raise RffError(f"{kind} is exported as {', '.join(FORMATS[kind])}, not {chosen!r}")
        return cls(kind, chosen or None)

    def __str__(self) -> str:
        return f"{self.kind}:{self.chosen}" if self.chosen else self.kind

    @property
    def format(self) -> str:
        """The format for a photo or a single frame."""
        return self.chosen or FORMATS[self.kind][0]

    @property
    def spans_clip(self) -> bool:
        """Whether a clip gives whole files of this export, rather than one for each frame."""
        if self.kind in ("mouth", "animation", "table"):
            return True
        return self.kind in CLIP_FORMATS and self.chosen is None

    def file_names(self, stem: str, *, clip: bool = False) -> list[str]:
        """Return the names of the files, the main one first. A trailing / marks a folder."""
        if self == RUN_TABLE_PART:
            return [f".rff/{stem}.csv"]
        base = f"{stem}_{self.kind.replace('-', '_')}"
        if not clip:
            return with_companions(f"{base}.{self.format}")
        if self.spans_clip:
            return [f"{base}.{suffix}" for suffix in CLIP_FORMATS[self.kind]]
        return [f"{base}_{self.format}/"]


# In a run, a face's rows are kept out of sight, and `batch.table` joins them.
RUN_TABLE_PART = Export("table", "part")


def parse_exports(text: str) -> list[Export]:
    """Parse `kind[:format],...`, and drop repeated exports."""
    if not isinstance(text, str):
        raise RffError(f'name the exports in one text, such as "frontal,mesh:obj", not {text!r}')
    return list(dict.fromkeys(map(Export.parse, text.split(","))))


def require_exports(exports: Collection[Export], *, has_pictures: bool, is_clip: bool) -> None:
    """Raise `RffError` for an export that a photo, or landmarks alone, cannot give."""
    if not is_clip and any(export.kind == "animation" for export in exports):
        raise RffError("animation needs a clip; for a photo, export mesh or posed-mesh")
    kinds = [export.kind for export in exports if export.kind in PICTURE_KINDS]
    if kinds and not has_pictures:
        others = ", ".join(kind for kind in FORMATS if kind not in PICTURE_KINDS)
        raise RffError(f"{kinds[0]} needs a picture; landmarks alone can be exported as {others}")


def with_companions(name: str) -> list[str]:
    """Return a file's name and, for an OBJ, those of its material and texture.

    OBJ has no quoting: a space ends a name, # starts a comment, and a leading - an option. Where
    such characters are replaced, a checksum keeps the names of "a b" and "a_b" apart.
    """
    base, _, suffix = name.rpartition(".")
    if suffix.lower() != "obj":
        return [name]
    safe = re.sub(r"^-|[\s#%\\]", "_", base)
    if safe != base:
        safe += f"_{zlib.crc32(base.encode(errors='surrogateescape')):08x}"
    return [name, f"{safe}.mtl", f"{safe}_texture.png"]
