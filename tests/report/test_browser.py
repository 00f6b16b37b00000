"""The web report in Chromium: what only a browser can show."""

import base64
import os
import re
import shutil

import numpy as np
import pytest

from rbfsolve import save, summary

COUNT = 10_000
NAMES = [
    "<script>document.title='run'</script>",
    "</script><img src=x onerror=\"document.title='run'\">",
    "{{ 7 * 7 }} &amp; <!--",
    "Société 銀行 " + "long" * 50,
]
FIRMS = "#rows .long"


@pytest.fixture(scope="module")
def browser():
    programs = shutil.which("chromium"), shutil.which("chromedriver")
    if not all(programs):
        required = os.environ.get("RBFSOLVE_TEST_BROWSER") == "required"
        (pytest.fail if required else pytest.skip)("needs chromium and chromedriver on the PATH")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = programs[0]
    quiet = "gpu quic background-networking component-update sync dev-shm-usage"
    for flag in ("--headless", "--no-first-run", *(f"--disable-{word}" for word in quiet.split())):
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(programs[1])) as driver:
        yield driver


@pytest.fixture(scope="module")
def large(book, tmp_path_factory):
    """Its first firms have awkward names, and its last 300 have failed."""
    result = book.isel(scenario=[0, 1] * (COUNT // 2 - 150) + [2] * 300).sel(log_asset=[0])
    names = NAMES + [f"Firm {number}" for number in range(len(NAMES), COUNT)]
    sizes = 1e3 * np.random.default_rng(0).permutation(COUNT)
    result = result.assign_coords(scenario=names, exposure=("scenario", sizes))
    result["sector"].values[:2] = NAMES[:2]
    file = tmp_path_factory.mktemp("browser") / "large.html"
    save(result.assign_attrs(title=NAMES[1]), file, against=result.isel(scenario=slice(3, 50)))
    return file, summary(result)


@pytest.fixture
def page(browser, large):
    resize(browser, 1300)
    browser.get(large[0].as_uri())
    yield browser
    assert browser.get_log("browser") == []  # no error, and nothing that its policy refused


def resize(browser, width):
    size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)


def find(page, selector):
    return page.find_element("css selector", f"{FIRMS} {selector}")


def names(page, table=FIRMS):
    script = (
        "return [...document.querySelector(arguments[0]).rows].map(r => r.cells[0].textContent)"
    )
    return page.execute_script(script, f"{table} tbody")


def test_users_text_stays_text_and_nothing_is_fetched(page):
    assert names(page)[: len(NAMES)] == NAMES
    assert page.title == NAMES[1]
    assert page.find_elements("css selector", "img") == []
    assert page.execute_script("return performance.getEntriesByType('resource').length") == 0


def test_a_large_book_is_not_laid_out_whole(page):
    assert page.execute_script("return document.querySelectorAll('*').length") < 3000
    assert find(page, ".count").text == "Rows 1 to 25 of 10,000"
    find(page, ".next").click()
    assert names(page)[0] == "Firm 25"


def test_all_rows_sort_as_numbers_and_filter(page, large):
    rows = large[1]
    headings = page.find_elements("css selector", f"{FIRMS} th span")
    exposure = next(heading for heading in headings if heading.text == "Exposure")
    exposure.click()
    assert names(page) == rows.exposure.nlargest(25).index.tolist()
    exposure.send_keys("\n")
    assert names(page) == rows.exposure.nsmallest(25).index.tolist()
    find(page, "input").send_keys("FAILED")
    assert names(page) == rows.exposure[-300:].nsmallest(25).index.tolist()
    assert find(page, ".count").text == "Rows 1 to 25 of 300 with “FAILED”, out of 10,000"
    find(page, "input").clear()
    find(page, "input").send_keys("societe")
    assert names(page) == NAMES[-1:]


def test_a_phone_scrolls_tables_and_not_the_page(page):
    resize(page, 360)
    root = "document.documentElement"
    assert page.execute_script(f"return {root}.scrollWidth - {root}.clientWidth") == 0


def test_print_has_every_warning_and_fits_the_paper(page):
    page.execute_script(
        "addEventListener('beforeprint', () => {"
        "window.printed = document.querySelector('#audit .long tbody').rows.length })"
    )
    pdf = base64.b64decode(page.print_page())
    assert page.execute_script("return window.printed") == 300
    assert len(re.findall(rb"/Type /Page\b", pdf)) < 40
    assert len(names(page, "#audit .long")) == 25
    resize(page, 695)  # A4, less its margins
    page.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    try:
        root = "document.documentElement"
        assert page.execute_script(f"return {root}.scrollWidth - innerWidth") <= 0
        assert not find(page, "input").is_displayed()
    finally:
        page.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
