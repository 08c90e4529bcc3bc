"""Open the driver's page in Chromium, and find faults in its layout."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

LANGUAGES = ("en", "pl", "de", "uk")
LANDSCAPE = {"width": 1280, "height": 800}
PORTRAIT = {"width": 800, "height": 1280}
PATIENCE_MS = 30_000

_FAULTS = """() => {
  const faults = [];
  const name = (e) => e.id ? `#${e.id}` : `${e.tagName} "${e.textContent.trim().slice(0, 20)}"`;
  const shown = (selector) =>
    [...document.querySelectorAll(selector)].filter((e) => e.getBoundingClientRect().width > 0);
  const within = (a, b) =>
    a.left > b.left - 1 && a.right < b.right + 1 && a.top > b.top - 1 && a.bottom < b.bottom + 1;
  const apart = (items) => items.forEach(([e, a], k) => items.slice(0, k).forEach(([f, b]) => {
    const across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
    const down = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
    if (across > 1 && down > 1 && e !== f) faults.push(`${name(e)} overlaps ${name(f)}`);
  }));
  const boxed = (e) => [e, e.getBoundingClientRect()];

  const root = document.documentElement;
  if (root.scrollWidth > innerWidth || root.scrollHeight > innerHeight) faults.push("it scrolls");
  const regions = shown("header, footer, .panel").map(boxed);
  apart(regions);
  apart(shown("#chart-labels > div").map(boxed));
  for (const [e, box] of regions) {
    if (!within(box, new DOMRect(0, 0, innerWidth, innerHeight))) {
      faults.push(`${name(e)} is cut off`);
    }
  }

  const items = shown("button, select, input, svg:not(#chart, button svg)").map(boxed);
  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    const e = texts.currentNode.parentElement;
    if (!texts.currentNode.data.trim() || e.closest("select") || !e.checkVisibility()) continue;
    const style = getComputedStyle(e), size = parseFloat(style.fontSize);
    const isName = style.textOverflow === "ellipsis"; // only a name may end in an ellipsis
    const clipped = e.scrollHeight > e.clientHeight + 1 || e.scrollWidth > e.clientWidth + 1;
    if (style.overflow !== "visible" && clipped && !isName) faults.push(`${name(e)} is cut off`);
    if (size < 12) faults.push(`${name(e)} is too small`);
    const range = document.createRange();
    range.selectNode(texts.currentNode);
    for (const line of isName ? [e.getBoundingClientRect()] : range.getClientRects()) {
      const top = line.top + (line.height - size) / 2; // without the space between lines
      items.push([e, new DOMRect(line.left, top, line.width, size)]);
    }
  }
  for (const [e, box] of items) {
    const frame = e.closest("#chart-labels > div, #health > span, #limit, header, footer, .panel");
    const region = e.closest("header, footer, .panel");
    if (![frame, region].every((outer) => within(box, outer.getBoundingClientRect()))) {
      faults.push(`${name(e)} is cut off`);
    }
  }
  apart(items);
  return faults;
}"""


def layout_faults(page):
    """What overlaps, is cut off or is too small to read."""
    return page.evaluate(_FAULTS)


@contextmanager
def chromium():
    if not (path := shutil.which("chromium")):
        pytest.skip("needs Chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def tablet(browser, viewport=LANDSCAPE, **options):
    """A blank page with storage of its own. An error in its scripts fails the test."""
    errors = []
    with browser.new_context(viewport=viewport, **options) as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.on("pageerror", lambda error: errors.append(error))
        yield page
    assert errors == []


def switch_language(page, language):
    page.select_option("#language", language)
    expect(page.locator("html")).to_have_attribute("lang", language)
