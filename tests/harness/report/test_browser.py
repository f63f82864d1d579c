"""The page in a real browser: the one named by NLPBENCH_BROWSER, or else Chromium on PATH."""

import os
import shutil

import pytest

import nlpbench
from nlpbench.core.model import Size

playwright = pytest.importorskip("playwright.sync_api")

CANDIDATES = (os.environ.get("NLPBENCH_BROWSER", "chromium"), "chromium-browser", "google-chrome")
BROWSER = next(filter(None, map(shutil.which, CANDIDATES)), None)
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
]

pytestmark = pytest.mark.skipif(BROWSER is None, reason="no Chromium")


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=BROWSER, args=QUIET)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a report without its folder, and fails on any console message, dialog or request."""
    page = browser.new_page()
    events = []
    for name in ("console", "pageerror"):
        page.on(name, lambda event: events.append(str(event)))
    page.on("dialog", lambda dialog: (events.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: events.append(request.url))

    def open_report(results):
        alone = shutil.copy(nlpbench.write_report(results), tmp_path / "alone.html")
        page.goto(alone.as_uri())
        return page

    yield open_report
    outside = {event.partition("#")[0] for event in events if not event.startswith("data:")}
    assert outside == {(tmp_path / "alone.html").as_uri()}
    page.close()


def shown(page):
    return page.locator("#outcomes tbody tr:visible th").all_text_contents()


def test_sorting_and_filtering(opened, make_results):
    outcomes = {
        "p10": {"a": "ee", "b": "mm"},
        "p9": {"a": "ww", "b": "hh"},
        "Q1": {"a": "hm", "b": "hl"},
        "p2": {"a": "hh", "b": "hh"},
        "p3": {"a": "mm", "b": "hh"},
        "p4": {"b": "hh"},
    }
    sizes = {
        "p10": Size(1000, 0, "bounded"),
        "p9": Size(20, 5, "nonlinear"),
        "p2": Size(3, 2, "nonlinear"),
        "p3": Size(100, 30, "linear"),
    }
    records = {name: {"size": size} for name, size in sizes.items()}
    page = opened(make_results(outcomes, records=records, complete=False))
    headers = page.locator("#outcomes thead button")

    headers.nth(0).click()
    assert shown(page) == ["p2", "p3", "p4", "p9", "p10", "Q1"]
    headers.nth(1).click()
    assert shown(page) == ["p2", "Q1", "p3", "p9", "p10", "p4"]
    headers.nth(1).press("Enter")
    assert shown(page) == ["p10", "p9", "p3", "Q1", "p2", "p4"]

    page.select_option("#flag", "false")
    assert shown(page) == ["Q1"]
    page.select_option("#flag", "split")
    assert shown(page) == ["p9", "p3"]
    page.select_option("#flag", "missed")
    page.fill("#search", "P1")
    assert shown(page) == ["p10"]
    assert page.text_content("#shown") == "1 of 6"

    page.select_option("#flag", "")
    page.fill("#search", "")
    headers.get_by_text("Kind").click()
    assert shown(page) == ["p10", "p3", "p9", "p2", "Q1", "p4"]
    headers.get_by_text("Variables").click()
    page.fill("#most-variables", "100")
    assert shown(page) == ["p2", "p9", "p3"]
    page.fill("#least-constraints", "5")
    assert shown(page) == ["p9", "p3"]
    page.select_option("#kind", "linear")
    assert shown(page) == ["p3"]


@pytest.fixture(scope="module")
def three(make_results):
    letters = {"all": "hhh", "a": "hee", "ac": "heh", "b": "ehe", "apart": "hhm", "none": "eee"}
    outcomes = {name: dict(zip("abc", row, strict=True)) for name, row in letters.items()}
    return make_results(outcomes, success="stationary")


def test_filters_for_a_solver_and_a_pair(opened, three):
    page = opened(three)

    page.select_option("#flag", "differs")
    assert shown(page) == ["apart"]
    page.select_option("#solver", label="a")
    page.select_option("#flag", "missed")
    assert shown(page) == ["b", "none"]
    page.select_option("#flag", "won")
    assert shown(page) == ["a"]
    page.select_option("#rival", label="Against b")
    assert shown(page) == ["a", "ac"]
    page.select_option("#flag", "differs")
    assert shown(page) == []

    counts = page.locator("#pairwise a").all()
    assert len(counts) == 10
    for count in counts:
        count.click()
        assert len(shown(page)) == int(count.text_content())


def test_back_keeps_the_filtered_rows(opened, three):
    page = opened(three)
    page.select_option("#flag", "differs")

    for leave in (page.locator("#pairwise a").first.click, lambda: page.goto("about:blank")):
        leave()
        page.go_back()
        playwright.expect(page.locator("#flag")).to_have_value("differs")
        playwright.expect(page.locator("#outcomes tbody tr:visible th")).to_have_text(["apart"])


def test_the_page_alone_gives_its_files_and_follows_dark_mode(opened, three):
    page = opened(three)

    for name in ("time-profile.svg", "ranking.csv", "summary.tex"):
        with page.expect_download() as download:
            page.click(f'[download="{name}"]')
        assert download.value.path().read_bytes() == (three.folder / "report" / name).read_bytes()

    page.emulate_media(color_scheme="dark")
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(23, 23, 23)"


def test_a_long_label_cuts_no_number_short(opened, make_results):
    label = "ipopt[mu_strategy=adaptive,hessian_approximation=limited-memory,tol=1e-08]"
    rows = {label: {"setup_seconds": 0.0123}}
    page = opened(make_results({"p": {label: "h" + "l" * 21, "b": "m" * 22}}, rows=rows))

    assert page.locator("#ranking thead th").count() == 10
    assert (
        page.locator("#ranking").bounding_box()["width"]
        <= page.locator("main").bounding_box()["width"]
    )


def test_five_solvers_wins_and_losses_fit_the_page(opened, make_results):
    labels = [f"solver-{k}" for k in range(5)]
    outcomes = {name: dict.fromkeys(labels, "hh") for name in "pqr"}
    page = opened(make_results(outcomes, seconds={labels[0]: 0.0123}))

    assert (
        page.locator("#pairwise").bounding_box()["width"]
        <= page.locator("main").bounding_box()["width"]
    )


def test_awkward_names_are_text_and_fit_a_phone(opened, make_results, awkward_names):
    outcomes = dict.fromkeys(awkward_names, "hmle")
    results = make_results(dict.fromkeys(awkward_names, outcomes), description=awkward_names[-1])

    page = opened(results)

    assert shown(page) == awkward_names
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 4
    for width in (1280, 390):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") == width
