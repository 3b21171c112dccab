"""Robust face frontalization. The names below are the public API; see docs/python.md.

They are imported when first used, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .core.version import __version__ as __version__

if TYPE_CHECKING:
    from .api.clips import frontalize_clip, frontalize_clip_all
    from .api.person import fit_model
    from .api.photos import frontalize, frontalize_all
    from .core.errors import NoFaceError, RffError
    from .evaluate.zncc import zncc
    from .facemodel.load import build_model, load_model
    from .facemodel.native import save_model
    from .io.images import read_image

__all__ = [
    "NoFaceError",
    "RffError",
    "build_model",
    "fit_model",
    "frontalize",
    "frontalize_all",
    "frontalize_clip",
    "frontalize_clip_all",
    "load_model",
    "read_image",
    "save_model",
    "zncc",
]
# The module that defines each public name.
_MODULES = {
    "NoFaceError": "core.errors",
    "RffError": "core.errors",
    "build_model": "facemodel.load",
    "fit_model": "api.person",
    "frontalize": "api.photos",
    "frontalize_all": "api.photos",
    "frontalize_clip_all": "api.clips",
    "frontalize_clip": "api.clips",
    "load_model": "facemodel.load",
    "read_image": "io.images",
    "save_model": "facemodel.native",
    "zncc": "evaluate.zncc",
}


def __getattr__(name: str) -> Any:
    """Import a public name when it is first used."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)
