"""The release's version. The package's metadata, the command and the exports all read it here."""

__version__ = "0.4.0"
SOFTWARE = f"rff-napari {__version__}"

# Raise this whenever the same settings start to give other results, also between releases, so that
# resumed runs redo their outputs.
RESULTS_VERSION = 14
