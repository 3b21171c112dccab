"""Fit the tables of MediaPipe's errors, the light and the measures again, in that order.

Run `python -m training.calibrate [yaw] [pitch] [light] [measures]` in the project's folder, with
RFF_EVAL_DATA set. Each stage overwrites a table of the package. The last needs PyTorch.
"""

import sys
from importlib import import_module

from benchmarks.material import require_evaluation_data

STAGES = ("yaw", "pitch", "light", "measures")

if __name__ == "__main__":
    stages = sys.argv[1:] if len(sys.argv) > 1 else STAGES
    for stage in stages:
        if stage not in STAGES:
            sys.exit(__doc__)
        import_module(f"training.calibrate.{stage}").main(require_evaluation_data())
