"""Fits the tables of MediaPipe's errors, the light and the measures again, in that order.

Run `python -m scripts.calibrate [yaw] [pitch] [light] [measures]` in the project's folder, with
RFF_EVAL_DATA set. The last needs PyTorch.
"""

import sys
from importlib import import_module

from benchmarks.material import require_evaluation_data

STAGES = ("yaw", "pitch", "light", "measures")

if __name__ == "__main__":
    for stage in sys.argv[1:] or STAGES:
        if stage not in STAGES:
            sys.exit(__doc__)
        import_module(f"scripts.calibrate.{stage}").main(require_evaluation_data())
