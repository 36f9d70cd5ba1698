"""Uses a report in headless Chromium, and prints what it saw after each action as JSON.

Usage: browse_report.py PAGE DOWNLOADS [ACTION ...], where an action is NAME=LABEL, which sets a
selector, @PIXELS or @print, which sets the screen's width or the medium, or a CSS selector to click.
"""

import json
import os
import shutil
import sys
from pathlib import Path

from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select, WebDriverWait

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1400,1000",
]
PATIENCE = 120

LOOK = """
const all = (selector) => [...document.querySelectorAll(selector)];
const texts = (selector) => all(selector).map((element) => element.textContent);
const cells = (row) => [...row.cells].map((cell) => cell.textContent).join(" ");
const shown = (selector) => all(selector).filter((element) => element.checkVisibility());
const spills = (svg) => {
  const frame = svg.getBoundingClientRect();
  const boxes = [...svg.querySelectorAll("text")].map((text) => text.getBoundingClientRect());
  return boxes.some((box) => box.left < frame.left - 2 || box.right > frame.right + 2);
};
const letterSize = (svg) => svg.getAttribute("font-size") * svg.getScreenCTM().a;
const page = document.documentElement;
return {
  text: document.body.innerText,
  is_too_wide: page.scrollWidth > page.clientWidth,
  scrolling: all(".scroll").filter((table) => table.scrollWidth > table.clientWidth).length,
  opening: shown(".overview svg").map((svg) => svg.getAttribute("aria-label")),
  spilling: shown(".view svg, .overview svg").filter(spills).length,
  least_letter: Math.min(...shown(".view svg, .overview svg").map(letterSize)),
  controls: shown("button, select").length,
  figures: all(".view svg").map((svg) => svg.getAttribute("aria-label")),
  drawn: texts("svg text"),
  lines: texts(".view g[data-labels]:not([opacity]) > title"),
  rows: all("tbody tr").filter((row) => !row.hidden).map(cells),
  options: texts("option"),
  scripts: document.scripts.length,
  requests: performance.getEntriesByType("resource").length,
};
"""
# Lets the events that an action queued fire first.
IS_IDLE = 'setTimeout(() => arguments[0](document.body.ariaBusy !== "true"))'


def program(name: str) -> str:
    path = shutil.which(name)
    if path is None:
        sys.exit(f"{name} is not on the PATH")
    return path


def start(downloads: Path) -> webdriver.Chrome:
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in FLAGS + ["--no-sandbox"] * is_root:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    browser = webdriver.Chrome(options=options, service=Service(program("chromedriver")))
    behaviour = {"behavior": "allow", "downloadPath": str(downloads)}
    browser.execute_cdp_cmd("Browser.setDownloadBehavior", behaviour)
    return browser


def act(browser: webdriver.Chrome, action: str, downloads: Path) -> None:
    wait = WebDriverWait(browser, PATIENCE, poll_frequency=0.05)
    name, is_choice, label = action.partition("=")
    if action == "@print":
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    elif action.startswith("@"):
        screen = {"width": int(action[1:]), "height": 800, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    elif is_choice:
        menu = browser.find_element(By.CSS_SELECTOR, f"select[data-name={name}]")
        Select(menu).select_by_visible_text(label)
    else:
        target = browser.find_element(By.CSS_SELECTOR, action)
        browser.execute_script("arguments[0].scrollIntoView({ block: 'center' })", target)
        saved = len(list(downloads.iterdir()))
        target.click()
        if (target.get_dom_attribute("title") or "").startswith("Save"):
            kinds = {".svg", ".csv", ".md", ".tex"}
            wait.until(lambda _: sum(path.suffix in kinds for path in downloads.iterdir()) > saved)
    wait.until(lambda _: browser.execute_async_script(IS_IDLE))


def main() -> None:
    page, downloads = (Path(argument).resolve() for argument in sys.argv[1:3])
    downloads.mkdir()
    with start(downloads) as browser:
        browser.get(page.as_uri())
        looks = [browser.execute_script(LOOK)]
        for action in sys.argv[3:]:
            act(browser, action, downloads)
            looks.append(browser.execute_script(LOOK))
        print(json.dumps({"looks": looks, "console": browser.get_log("browser")}))


if __name__ == "__main__":
    main()
