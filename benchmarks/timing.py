"""What the speed benchmarks share: two sides take turns, and the median ratio is reported."""

import statistics
import time

TURNS = 5
# A machine's speed drifts within seconds, so a close race takes many turns of some milliseconds.
SHORT_TURNS = 201


def seconds(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def report(what, first, second, target, unit, turns=TURNS):
    """``first`` and ``second`` each measure once, and return a number."""
    pairs = [(first(), second()) for _ in range(turns)]
    ratios = sorted(a / b for a, b in pairs)
    a, b = (statistics.median(side) for side in zip(*pairs, strict=True))
    # Of many turns, a few are always disturbed, so the range leaves out a twentieth at each end.
    low, high = ratios[turns // 20], ratios[-1 - turns // 20]
    ratio = f"{statistics.median(ratios):.3g} ({low:.3g} to {high:.3g})"
    print(f"| {what} | {ratio} | {target} | {a:,.4g} / {b:,.4g} {unit} |", flush=True)
