"""The `rff` command. Only the chosen command's module is imported, so `--help` is instant."""

import argparse
import gc
import logging
import sys
from collections.abc import Callable
from dataclasses import fields
from importlib import import_module
from pathlib import Path
from typing import Any

from ..core.errors import RffError, explain
from ..core.settings import CHOICES, Settings
from ..core.version import SOFTWARE

INTERRUPTED_STATUS = 130  # the shell's convention for Ctrl+C: 128 + SIGINT


def console() -> int:
    """Run `main` as the `rff` executable, and return the exit status.

    The process is ours alone, so the garbage collector can be kept from scanning the imported
    modules, both while they are imported and at exit.
    """

    def after_imports() -> None:
        gc.freeze()
        gc.enable()

    gc.disable()
    status = main(after_imports=after_imports)
    gc.freeze()
    return status


def main(
    arguments: list[str] | None = None, after_imports: Callable[[], object] = lambda: None
) -> int:
    """Run a command and return its exit status, which is 0 only if all of it succeeded.

    `arguments` defaults to the process's own. `after_imports` is called between importing the
    command's module and running it.
    """
    options = _build_parser().parse_args(arguments)
    handler = logging.StreamHandler()
    log = logging.getLogger("rff_napari")
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # a damaged file gets one message
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # so that any file name can be printed
    try:
        command = import_module(f".{options.command}", __package__)
        after_imports()
        return int(command.run(options))
    except (RffError, OSError, MemoryError) as error:
        print(f"rff: {explain(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("rff: interrupted", file=sys.stderr)
        return INTERRUPTED_STATUS
    finally:
        log.removeHandler(handler)


def given_settings(options: argparse.Namespace) -> dict[str, Any]:
    """Return the settings that were given on the command line, by name."""
    values = {field.name: getattr(options, field.name, None) for field in fields(Settings)}
    return {name: value for name, value in values.items() if value is not None}


def _positive_int(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1, not {text!r}")
    return int(text)


def _rate(text: str) -> float:
    """Parse a frame rate, which may be a ratio such as 30000/1001."""
    frames, _, seconds = text.partition("/")
    try:
        return float(frames) / float(seconds or 1)
    except ValueError, ZeroDivisionError:
        raise argparse.ArgumentTypeError(f"expected a rate such as 29.97, not {text!r}") from None


def _face_number(text: str) -> int | None:
    """Parse the value of --face: a number from 1, or None for "all"."""
    if text == "all":
        return None
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1, or all, not {text!r}")
    return int(text)


def _build_parser() -> argparse.ArgumentParser:
    """Return the parser of `rff` and all its subcommands."""
    parser = argparse.ArgumentParser(
        "rff", description="Turn faces to the front without changing their expression."
    )
    parser.add_argument(
        "--version", action="version", version=SOFTWARE, help="show the version and exit"
    )
    commands = parser.add_subparsers(dest="command", required=True)

    def add_command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    _add_gui_arguments(add_command("gui", "open napari to inspect and correct a fit"))
    _add_frontalize_arguments(
        add_command("frontalize", "frontalize photos, videos, folders or a project")
    )
    _add_evaluate_arguments(add_command("evaluate", "score methods against true frontal views"))
    _add_model_actions(add_command("model", "describe, build or fit a face model"))
    return parser


def _add_gui_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        type=Path,
        help="photo, video, folder, project or manifest (default: a sample)",
    )
    _add_model_and_detector(parser)


def _add_evaluate_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("pairs", type=Path, help="CSV with the columns view, frontal and optionally person, group")
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("evaluation"),
        metavar="DIR",
        help="default: evaluation",
    )
    add(
        "--every",
        type=_positive_int,
        default=1,
        metavar="N",
        help="score every Nth frame of videos",
    )
    add("--overwrite", action="store_true", help="replace an earlier report")
    _add_model_and_detector(parser)


def _add_model_actions(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True)

    info = actions.add_parser("info", help="describe a model and check that it is plausible")
    info.add_argument("path", nargs="?", type=Path, help="default: the built-in model")

    build = actions.add_parser("build", help="build a model by PCA from registered scans")
    add = build.add_argument
    add("scans", type=Path, help="folder with neutral/ and optionally expressive/ OBJ or PLY files")
    add("-o", "--output", type=Path, required=True, metavar="FILE", help="the .npz file to write")
    add(
        "--variance", type=float, default=0.95, help="share of the variance to keep (default: 0.95)"
    )
    add("--overwrite", action="store_true", help="replace FILE if it exists")

    fit = actions.add_parser("fit", help="fit a person's own head to photos or clips")
    add = fit.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="photos, videos or folders of them")
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FILE",
        help="the .npz file to write; a .glb goes beside it",
    )
    add("--model", type=Path, metavar="PATH", help="the model to start from (default: built-in)")
    _add_eye_distance(add)
    add("--keep-all", action="store_true", help="keep inputs that seem to show someone else")
    add("--overwrite", action="store_true", help="replace the files if they exist")


def _add_eye_distance(add: Callable[..., object]) -> None:
    add("--eye-distance", type=float, metavar="MM", help="between the pupils, for true millimetres")


def _add_model_and_detector(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--model",
        type=Path,
        metavar="PATH",
        help="Basel, ICT-FaceKit or own model (default: built-in)",
    )
    add("--detector", choices=CHOICES["detector"], help="default: mediapipe")


def _add_frontalize_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "inputs",
        nargs="+",
        type=Path,
        metavar="INPUT",
        help="photos, videos, folders, landmark files alone, or one project",
    )
    add("-o", "--output", type=Path, required=True, metavar="DIR", help="folder for the results")
    add(
        "--export",
        default="frontal",
        metavar="KIND[:FORMAT],...",
        help="frontal (the default), depth, depth-preview, mesh, posed-mesh, face-mask, occlusion, "
        "measured, landmarks, fit, table, mouth, animation; for example frontal:jpg,mesh:obj",
    )
    add(
        "--landmarks",
        type=Path,
        metavar="FILE",
        help="use these points; a folder has a file for each input, or for each frame",
    )
    add(
        "--face", type=_face_number, default=1, metavar="N|all", help="which face; 1 is the largest"
    )
    _add_model_and_detector(parser)

    add = parser.add_argument_group("fit and picture").add_argument
    add("--method", choices=CHOICES["method"], help="paper keeps to the paper's steps")
    add("--fill", choices=CHOICES["fill"], help="for occluded pixels (default: auto; paper: mask)")
    add(
        "--background",
        metavar="KIND",
        help="photo (default), black (default for paper), transparent, white or #rrggbb",
    )
    add("--size", type=int, metavar="PIXELS", help="side of the frontal image (default: 384)")
    add("--extent", type=float, metavar="MM", help="how much it spans (default: 220)")
    add(
        "--even-light",
        action=argparse.BooleanOptionalAction,
        help="take out side light (default: on)",
    )
    add("--estimator", choices=CHOICES["estimator"], help="default: student")
    add("--noise-floor", type=float, metavar="MM", help="least landmark noise (default: 1)")
    add("--stiffness", type=float, metavar="X", help="weight of the shape prior (default: 1)")
    _add_eye_distance(add)

    add = parser.add_argument_group("video").add_argument
    add("--frames", action="store_true", help="take each folder of images as one clip")
    add(
        "--input-fps",
        type=_rate,
        metavar="RATE",
        help="frame rate of folders, as their files are numbered (default: 25)",
    )
    add("--fps", type=_rate, metavar="RATE", help="resample to this frame rate")
    add("--smoothing", type=float, metavar="X", help="over time; 0 is off (default: 1)")

    add = parser.add_argument_group("data sets").add_argument
    add(
        "--jobs",
        type=_positive_int,
        default=1,
        metavar="N",
        help="processes; they take an input each, or share a long clip",
    )
    add("--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster")
    add("--overwrite", action="store_true", help="redo everything, and replace any file in the way")
