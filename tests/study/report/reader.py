"""What a person sees and does in an open report."""

import re

import numpy as np


class Reader:
    def __init__(self, page):
        self.page, self.requests, self.complaints = page, [], []
        page.set_default_timeout(20_000)
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("console", lambda message: self.complaints.append(message.text))
        page.on("pageerror", self.complaints.append)

    def wait(self):
        self.page.wait_for_selector("body[aria-busy=false]")

    def text(self, selector):
        return " ".join(" ".join(self.page.locator(selector).all_inner_texts()).split())

    def captions(self, section, part=""):
        found = self.page.locator(f"#{section} figure:visible figcaption {part}")
        return [text.strip() for text in found.all_text_contents()]

    def figure(self, caption):
        whole = re.compile(rf"^\s*{re.escape(caption)}(\s+misfit .*)?\s*$")
        return self.page.locator(
            "figure:visible", has=self.page.locator("figcaption", has_text=whole)
        )

    def row(self, section, first):
        cell = self.page.get_by_text(first, exact=True)
        return self.page.locator(f"#{section} tr", has=cell).first.locator("td").all_inner_texts()

    def choose(self, menu, **option):
        self.page.select_option(f"#{menu}", **option)
        self.wait()

    def slide(self, slider, value):
        self.page.fill(f"#{slider}", str(value))
        self.wait()

    def click(self, locator, **options):
        locator.click(**options)
        self.wait()

    def value_at(self, figure, style, axis="y"):
        """The points of a chart's path, read off its labelled axis."""
        labels = figure.locator(".chart i" if axis == "y" else ".chart em")
        ticks = labels.evaluate_all(
            "all => all.map(n => [n.style.top || n.style.left, n.innerText])"
        )
        shares, values = np.array([[at[:-1], text.replace(",", "")] for at, text in ticks], float).T
        places = figure.locator(f".chart .{style}").evaluate(
            """path => {
                const box = path.ownerSVGElement.getBoundingClientRect();
                return [...path.getAttribute("d").matchAll(/(\\d+) (\\d+)/g)].map(([, x, y]) => {
                    const at = new DOMPoint(+x, +y).matrixTransform(path.getScreenCTM());
                    return [(at.x - box.x) / box.width, (at.y - box.y) / box.height];
                });
            }"""
        )
        return np.polyval(
            np.polyfit(shares, values, 1), 100 * np.array(places)[:, int(axis == "y")]
        )

    def pixels(self, canvas):
        """`(rows, columns, 4)`."""
        width, data = canvas.evaluate(
            """canvas => [canvas.width, Array.from(
                canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data,
                (byte) => byte.toString(16).padStart(2, "0")).join("")]"""
        )
        return np.frombuffer(bytes.fromhex(data), np.uint8).reshape(-1, width, 4)

    def point_at(self, canvas, across, down):
        """The value and the zero-based cell that the page gives, at these shares of the canvas."""
        box = canvas.bounding_box()
        canvas.hover(position={"x": across * box["width"], "y": down * box["height"]})
        value, cell, *_ = self.page.inner_text("#tip").split(" \u00b7 ")
        return value, tuple(int(index) - 1 for index in re.findall(r"\d+", cell))
