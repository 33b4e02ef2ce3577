"""Opening a page in Chromium, offline and without WebGL."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

_PIXEL_OF_POINT = """(name) => {
    const plot = document.querySelector('.plot'), { x, y, text } = plot.data[0], frame = plot.getBoundingClientRect();
    const point = text.findIndex((label) => label.startsWith(name)), { xaxis, yaxis } = plot._fullLayout;
    return [frame.left + xaxis._offset + xaxis.l2p(x[point]), frame.top + yaxis._offset + yaxis.l2p(y[point])];
}"""


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=["--disable-3d-apis", "--disable-gpu"])
        yield browser
        browser.close()


@contextmanager
def opened(browser, path):
    """Any error, dialog or request of the page fails the test."""
    page, faults, address = browser.new_page(offline=True, viewport={"width": 1400, "height": 1000}), [], Path(path)
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.goto(address.resolve().as_uri())
    page.on("request", lambda request: faults.append(request.url))
    page.wait_for_selector(".plot .js-line", state="attached")
    yield page
    page.close()
    assert not faults


def hover(page, name):
    """The lines that show with the mouse on the bus or branch whose label starts so."""
    page.mouse.move(0, 0)
    page.wait_for_selector(".plot .hovertext", state="detached")
    x, y = page.evaluate(_PIXEL_OF_POINT, name)
    page.mouse.move(x, y)
    page.wait_for_selector(".plot .hovertext", state="attached")
    return page.locator(".plot .hovertext tspan.line").all_text_contents()


def x_range(page):
    return page.evaluate("document.querySelector('.plot').layout.xaxis.range")
