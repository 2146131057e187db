"""The report in headless Chromium."""

import hashlib

import pytest
from assessments import Fix, Row, assessment
from browsing import chromium, drawn
from reports import reported
from small_rinex import observation_file

import unspoof
from unspoof.verdicts import Solution, Verdict

RANGES = """() => [...document.querySelectorAll(".plot")]
    .filter((plot) => plot.layout?.xaxis?.type === "date").map((plot) => plot.layout.xaxis.range.join())"""
MARKUP = "</script><img src=x onerror=alert(1)><!--{{7*7}}"


@pytest.fixture(scope="module")
def browser():
    with chromium() as own:
        yield own


@pytest.fixture
def opened(browser):
    """Opens a report far from Greenwich. It must log nothing and fetch nothing, whatever the test does."""
    noise, pages = [], []

    def open_page(report, width=1200, **options):
        page = browser.new_page(viewport={"width": width, "height": 800}, timezone_id="Asia/Tokyo", **options)
        pages.append(page)
        for event in ("console", "pageerror", "dialog"):
            page.on(event, noise.append)
        page.on("request", lambda request: request.url == report.as_uri() or noise.append(request))
        page.goto(report.as_uri())
        if options.get("java_script_enabled", True):
            drawn(page)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert noise == []


def count(page, kind, part):
    return page.locator(f"[data-kind={kind}]:visible").first.locator(part).count()


def test_a_drag_zooms_every_time_plot_and_a_double_click_undoes_it(opened, two_peak):
    page = opened(two_peak[1].out / "report.html")
    whole = page.evaluate(RANGES)
    assert (len(whole), len(set(whole))) == (8, 1)
    assert whole[0].startswith("2025-03-12 11:59:59")
    assert count(page, "track", ".trace") == 2

    page.locator("[data-kind=states] .nsewdrag").hover(position={"x": 700, "y": 10})
    assert page.text_content(".hovertext").startswith("spoofed: signals of several")

    area = page.locator("[data-kind=phase] .nsewdrag")
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + 0.03 * box["width"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.15 * box["width"], box["y"] + 50, steps=3)
    page.mouse.up()
    page.wait_for_selector("#zoomed:visible")
    drawn(page)
    (zoomed,) = set(page.evaluate(RANGES))
    assert [end[:19] for end in zoomed.split(",")] == ["2025-03-12 12:00:00", "2025-03-12 12:00:08"]
    assert count(page, "track", ".trace") == 1, "the false track begins later"

    area.dblclick()
    page.wait_for_selector("#zoomed", state="hidden")
    drawn(page)
    assert page.evaluate(RANGES) == whole


def test_on_a_phone_and_on_paper_nothing_is_cut_off_and_shapes_tell_the_verdict(opened, two_peak):
    made, result = two_peak
    page = opened(result.out / "report.html", 360, has_touch=True)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert hashlib.sha256(made.navigation.read_bytes()).hexdigest() in page.inner_text("main")
    assert page.locator("h2").all_inner_texts()[:5] == [
        "What could not be tested",
        "Timeline",
        "Position and time",
        "Evidence",
        "Events",
    ]
    traces = "(plot) => plot.data.map((own) => own.marker.symbol ?? own.width)"
    for kind in ("satellites", "track", "phase", "sky"):
        shapes = page.locator(f"[data-kind={kind}]").first.evaluate(traces)
        assert len(set(shapes)) == len(shapes) > 1

    before = count(page, "cn0", ".trace")
    page.locator("figure:has([data-kind=cn0])").get_by_role("button", name="authentic").click()
    assert count(page, "cn0", ".trace") == before - 1

    page.evaluate("""addEventListener("beforeprint", () => {
        window.printedPx = document.querySelector("[data-kind=code] svg").getBoundingClientRect().width })""")
    assert page.pdf().startswith(b"%PDF")
    assert page.evaluate("printedPx") == 700


def test_foreign_text_stays_text_in_a_report_of_one_epoch(opened, tmp_path):
    observation_file(tmp_path / "in/<b>a&amp;\u202e.rnx", 1, range(1))
    (tmp_path / "in/<img src=x onerror=alert(2)>.txt").write_text("notes")
    (tmp_path / "site.toml").write_text(f"[site]\nname = '{MARKUP}'")
    result = unspoof.check(tmp_path / "in", site=tmp_path / "site.toml", out=tmp_path / "out")
    page = opened(tmp_path / "out/report.html")
    text = page.inner_text("body")
    for words in (MARKUP, "<b>a&amp;\\u202e.rnx", "<img src=x onerror=alert(2)>.txt", "no all-clear"):
        assert words in text
    assert MARKUP in page.title()
    assert (page.locator("img, b").count(), count(page, "states", ".point")) == (0, 1)
    page.goto("about:blank")
    page.set_content(result._repr_html_())
    assert MARKUP in page.inner_text("body")
    assert page.locator("img, script, style").count() == 0


def test_the_verdict_needs_no_script(opened, two_peak):
    page = opened(two_peak[1].out / "report.html", java_script_enabled=False)
    assert "A trusted position was recovered" in page.inner_text("#verdict")
    assert not page.is_visible("#plots")


def test_thousands_of_events_are_all_drawn_and_the_gravest_listed(opened, tmp_path):
    states = "c?" * 900 + "cS" * 100 + "SS"
    page = opened(reported([assessment(states, list(map(Row, range(len(states)))))], tmp_path))
    widths = page.locator("[data-kind=states] .point path").evaluate_all(
        "(all) => all.map((own) => own.getBBox().width)"
    )
    assert (len(widths), min(widths) >= 1) == (2000, True)
    assert page.locator("#event-table .word").count() == 200
    assert page.locator("#event-table .spoofed").count() == 100
    page.locator("#event-table button").last.click()
    drawn(page)
    assert page.evaluate(RANGES)[0].startswith("2025-03-01 12:32:")


def test_of_many_receivers_the_captured_one_is_shown_first(opened, tmp_path):
    receivers = [[Row(0), Row(1), Fix(0), Fix(1)] for _ in range(64)]
    receivers[40] = [Row(0), Row(1, verdict=Verdict.SPOOFED), Fix(0), Fix(1, Solution.SPOOFED, 900)]
    page = opened(reported([assessment("cS", *receivers)], tmp_path))
    assert page.locator("h3:visible").all_inner_texts()[2] == "Satellites at receiver r40"
    assert (count(page, "receivers", ".ytick"), count(page, "track", ".trace")) == (64, 2)
    page.select_option("#receiver", "7")
    drawn(page)
    assert page.locator("h3:visible").all_inner_texts()[2] == "Satellites at receiver r7"
    assert count(page, "track", ".trace") == 1
