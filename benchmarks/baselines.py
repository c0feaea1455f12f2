"""`rp`, `gp` and `ratio` on the authors' test data, against an independent implementation."""

import csv
from pathlib import Path

import numpy as np
from common import authors_workspace, parser_with_parts, run_benchmark, verdict

from orbench.harness.results import stored_results
from orbench.harness.store import Store

MOST_STANDARD_ERRORS = 3.5  # for 120 comparisons


def main() -> None:
    parser = parser_with_parts(__doc__, ["rp", "gp", "ratio"])
    parser.add_argument(
        "--reference", type=Path, required=True, help="CSV with instance, rp, gp and ratio"
    )
    arguments = parser.parse_args()
    workspace = authors_workspace(arguments.data, arguments.workspace)
    with arguments.reference.open() as file:
        reference = {row["instance"]: row for row in csv.DictReader(file)}
    workspace.solve(arguments.part, list(reference), scenarios="all", jobs=arguments.jobs)
    deviations = []
    exact = []
    for instance in workspace.instances(list(reference)):
        for result in stored_results(Store(workspace.root), instance):
            if result.run.label not in arguments.part:
                continue
            served, _ = result.episodes()
            theirs = float(reference[instance.name][result.run.label])
            # Both played the same days, so only scenarios add error. Theirs may be 100 a day.
            error = np.sqrt(
                served.var(axis=1).mean() / len(served) * (1 / served.shape[1] + 1 / 100)
            )
            deviations.append(max(abs(served.mean() - theirs) - 0.05, 0) / error)
            if result.run.label == "gp" and instance.name.startswith("vrpsd"):
                exact.append(abs(served.mean() - theirs) <= 0.05 + 1e-9)
            ours = f"{result.run.label:5} {served.mean():7.2f}"
            print(f"{instance.name:26} {ours}, reference {theirs:6.1f}")
    measured = f"largest of {len(deviations)}: {max(deviations):.1f} standard errors"
    verdict("agreement within sampling error", measured, max(deviations) <= MOST_STANDARD_ERRORS)
    verdict("gp on R101 to the printed decimal", f"{sum(exact)} of {len(exact)}", all(exact))


if __name__ == "__main__":
    run_benchmark(main)
