"""`python -m rff_napari` is `rff`."""

import sys

from .cli.main import console

if __name__ == "__main__":
    sys.exit(console())
