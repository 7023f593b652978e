"""Every built-in on every task of `score`: the table of docs/score.md, in about ten minutes."""

import math
import tempfile
import time

from results.publishing.tables import table_of
from schedulers.registry import BUILT_IN
from simcore import score


def _cell(row):
    if row.status != "ok":
        return "-" if row.status == "refused" else row.status
    return f"{row.score:z.0f}" + f" ± {row.score_ci95:.0f}" * (
        not math.isnan(row.score_ci95) and row.score_ci95 >= 0.5
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for turn in ("first", "second"):
            started_s = time.perf_counter()
            chaser = score("chaser", folder)
            print(f"The {turn} score takes {time.perf_counter() - started_s:.0f} s.", flush=True)
        scores = {name: score(name, folder) for name in BUILT_IN}
    columns = ["task", "goal", "seeds", "baseline", "baseline_value", "rival", "rival_value"]
    print(chaser[columns].to_string(index=False), end="\n\n")
    rows = [
        {"scheduler": name} | {row.task: _cell(row) for row in frame.itertuples()}
        for name, frame in scores.items()
    ]
    print(table_of(rows, []).markdown())
