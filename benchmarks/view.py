"""The size of `view`'s page, and its times in Chromium: the table and picture of docs/view.md."""

import shutil
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

import results
import scenarios
from results.publishing.tables import table_of
from simcore import run_campaign

PICTURE = Path(__file__).parents[1] / "docs/figures/view.png"
BLOCKS = [
    {"polygon_m": [[x, y], [x + 12, y], [x + 12, y + 12], [x, y + 12]], "height_m": 9 + x * y % 31}
    for x in range(-315, 315, 17)
    for y in range(-315, 315, 17)
]
CASES = {
    "`city`": ("city", {}),
    "`uploads`: 1,000 slots": ("uploads", {}),
    f"{len(BLOCKS):,} buildings, 1,000 slots": (
        "city",
        {"cell.buildings": BLOCKS, "time.slots": 1000},
    ),
}


def _row(title, browser, path):
    page = browser.new_page(offline=True, viewport={"width": 1280, "height": 760})
    started_s = time.perf_counter()
    page.goto(path.as_uri())
    page.wait_for_selector("#time:has-text('Slot')")
    opened_s = time.perf_counter()
    for slot in range(21, 31):
        page.fill("#slot", str(slot))
        page.wait_for_selector(f"#time:has-text('Slot {slot},')")
    step_s = (time.perf_counter() - opened_s) / 10
    page.screenshot(path=PICTURE if title == "`city`" else path.with_suffix(".png"))
    page.close()
    return {
        "three schedulers on": title,
        "size": f"{path.stat().st_size / 1e6:.1f} MB",
        "to open": f"{opened_s - started_s:.1f} s",
        "to show another slot": f"{step_s:.2f} s",
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        flags, rows = ["--enable-unsafe-swiftshader"], []
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        for title, given in CASES.items():
            path = Path(tempfile.mkdtemp(dir=folder)) / f"{given[0]}.html"
            results.view(
                run_campaign(scenarios.load(*given), path.with_suffix(".h5"), seeds=1), path
            )
            rows.append(_row(title, browser, path))
    print(table_of(rows, []).markdown())
