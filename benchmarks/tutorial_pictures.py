"""Draws the tutorial's pictures, from the folder in which it was followed.

`python -m benchmarks.tutorial_pictures FOLDER` needs chromium.
"""

import argparse
import shutil
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from playwright.sync_api import FloatRect, sync_playwright

import mpshm
from mpshm.study.report import write_report

PICTURES = Path(__file__).parents[1] / "docs" / "pictures"
WIDTH = 1280
PARTS = {
    "forecast": (".lead", ".lead"),
    "wells": ("#wells .group", "#wells"),
    "rock": ("#rock .controls", "#rock .large"),
}
"""The elements at the top and at the bottom of each picture."""


def draw_report(path: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": 900})
        page.goto(path.as_uri())
        page.select_option("#series", label="Water production rate (WWPR)")
        page.wait_for_selector("body[aria-busy=false]")
        for name, ends in PARTS.items():
            top, bottom = (page.locator(one).first.bounding_box() for one in ends)
            assert top and bottom
            height = bottom["y"] + bottom["height"] - top["y"] + 10
            clip: FloatRect = {"x": 0, "y": top["y"], "width": WIDTH, "height": height}
            page.screenshot(path=PICTURES / f"{name}.png", full_page=True, clip=clip)


def draw_gain(folder: Path) -> None:
    decks = [folder / "field" / "INFILL.DATA"]
    found = mpshm.forecast(folder / "run", folder / "plans", decks=decks, progress=False)
    base, plan = (found.plans[name].totals()["FOPT"].values for name in ("base", "INFILL"))
    totals = np.array([[base[name], plan[name]] for name in base]) / 1000
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    pairs, gains = figure.subplots(1, 2, width_ratios=(2, 3))
    pairs.plot(["base", "infill"], totals.T, "o-", color="#1f66b5", alpha=0.6)
    pairs.set(title="Oil produced by 2028", ylabel="thousand Sm³", xlim=(-0.3, 1.3))
    gains.bar(list(base), totals[:, 1] - totals[:, 0], color="#1f66b5")
    gains.axhline(0, color="black", linewidth=0.8)
    gains.set(title="Gain from the infill well", xlabel="member", ylabel="thousand Sm³")
    for axes in (pairs, gains):
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(PICTURES / "gain.png", dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder.absolute()
    draw_report(write_report(mpshm.load_result(folder / "run")))
    draw_gain(folder)
