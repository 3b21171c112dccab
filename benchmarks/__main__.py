"""Print the manual's figures: `python -m benchmarks [PART ...]`, by default `speed`."""

import argparse
import os
from importlib import import_module

PARTS = ("speed", "frames", "accuracy", "likeness", "trust", "measures", "blendshapes", "person",
         "limits", "video", "window", "networks", "corrections", "strangers")  # fmt: skip

if __name__ == "__main__":
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):
        os.environ[variable] = "1"
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    for part in parser.parse_args().parts or ["speed"]:
        if part not in PARTS:
            parser.error(f"choose from {', '.join(PARTS)}")
        print(f"# {part}")
        import_module(f"benchmarks.{part}").main()
