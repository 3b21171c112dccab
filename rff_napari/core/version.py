"""The release's version. The package's metadata, the command and all written files take it here."""

__version__ = "0.3.0"
