"""What the benchmarks share."""

import argparse
import json
import time
from pathlib import Path

import numpy as np
import pandas as pd


def data_folder(doc):
    """Return the folder that the command line names."""
    parser = argparse.ArgumentParser(description=doc, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    return parser.parse_args().folder


def files(folder, pattern):
    found = sorted(folder.glob(pattern))
    if not found:
        raise SystemExit(f"{folder} holds no file {pattern}. See --help for the layout.")
    return found


def segmentation_sets(folder, names=("*",)):
    """Yield the name of each set, and its series as a dict of name to (X, labels, entry)."""
    for index in (path for name in names for path in files(folder, f"{name}/index.json")):
        cases = {}
        for name, entry in json.loads(index.read_text(encoding="utf-8-sig")).items():
            if (path := index.with_name(f"{name}.npz")).exists():
                X = pd.DataFrame(np.load(path)["X"])
            else:
                X = pd.read_csv(index.with_name(f"{name}.csv"), header=None)
            sizes = np.diff([0, *entry["change_points"], len(X)])
            cases[name] = X, np.repeat(entry["labels"], sizes), entry
        yield index.parent.name, cases


def read_column(path):
    try:
        return np.loadtxt(path, skiprows=1, encoding="utf-8-sig", delimiter=";", ndmin=2).squeeze(
            axis=1
        )
    except (OSError, ValueError) as error:
        raise SystemExit(
            f"{path} must hold a header and then one number per line: {error}"
        ) from None


def seconds(call, repeats=1):
    """Return the shortest time of some calls."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def show(title, table, digits=3):
    with pd.option_context(
        "display.width", 160, "display.max_columns", 30, "display.max_rows", 200
    ):
        print(f"\n{title}\n{table.round(digits)}", flush=True)
