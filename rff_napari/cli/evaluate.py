"""`rff evaluate`: scoring the methods against true frontal views."""

import argparse
import sys

from tqdm import tqdm

from ..core.errors import RffError
from ..core.settings import Settings
from ..detect.faces import prepare
from ..evaluate import report
from ..evaluate.agreement import write_measures
from ..evaluate.pairs import read_pairs
from ..evaluate.scoring import score_pair
from ..facemodel.load import load_model
from .main import given_settings


def run(options: argparse.Namespace) -> int:
    """Score every pair, print the tables and write the report. Return 1 if any pair failed."""
    pairs = read_pairs(options.pairs)
    settings = Settings(**given_settings(options))
    scores_path = options.output / "scores.csv"
    measures_path = options.output / "measures.csv"
    page_path = options.output / "report.html"
    paths = scores_path, measures_path, page_path
    if not options.overwrite and any(path.exists() for path in paths):
        raise RffError(f"{options.output} holds a report; choose another -o, or allow --overwrite")
    model = load_model(options.model)
    prepare(settings.detector)

    results = report.Results()
    failed_count = 0
    for pair in tqdm(pairs, unit="pair", disable=None, leave=False):
        try:
            for scored in score_pair(pair, model, settings, options.every):
                results.add(scored)
        except RffError as error:
            failed_count += 1
            tqdm.write(f"rff: {pair.view}: {error}", sys.stderr)
    if not results.rows:
        raise RffError("no pair could be scored")

    results.write_csv(scores_path)
    write_measures(results.rows, measures_path)
    results.write_page(page_path)
    for title, rows in results.tables().items():
        print(f"{title}\n{report.as_text(rows)}\n")
    summary = f"Wrote {scores_path}, {measures_path} and {page_path}"
    if failed_count:
        summary += f"; {failed_count} pairs were left out"
    print(summary)
    return 1 if failed_count else 0
