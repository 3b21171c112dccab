"""`rff evaluate`."""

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
    """Score every pair, print the tables, and write the CSV and the page."""
    pairs, settings = read_pairs(options.pairs), Settings(**given_settings(options))
    table, page = options.output / "scores.csv", options.output / "report.html"
    measures = options.output / "measures.csv"
    if not options.overwrite and any(path.exists() for path in (table, measures, page)):
        raise RffError(f"{options.output} holds a report; choose another -o, or allow --overwrite")
    model = load_model(options.model)
    prepare(settings.detector)
    results, failed = report.Results(), 0
    for pair in tqdm(pairs, unit="pair", disable=None, leave=False):
        try:
            for scored in score_pair(pair, model, settings, options.every):
                results.add(scored)
        except RffError as error:
            failed += 1
            tqdm.write(f"rff: {pair.view}: {error}", sys.stderr)
    if not results.rows:
        raise RffError("no pair could be scored")
    results.write_csv(table)
    write_measures(results.rows, measures)
    results.write_page(page)
    for title, rows in results.tables().items():
        print(f"{title}\n{report.as_text(rows)}\n")
    print(
        f"Wrote {table}, {measures} and {page}"
        + (f"; {failed} pairs were left out" if failed else "")
    )
    return int(failed > 0)
