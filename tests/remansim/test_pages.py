"""The replay and the explorer, in headless Chromium."""

import http.client
import os
import re
import shutil
import signal
import subprocess
import sys
from urllib.parse import urlsplit

import psutil
import pytest
from reference import BEST, SMALL

import remansim

playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
expect = playwright.expect
expect.set_options(timeout=60_000)

CHROMIUM = os.environ.get("CHROMIUM") or next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture
def page():
    """Fails the test if the page has a script error, or asks anything of another machine."""
    if not CHROMIUM:
        pytest.skip("no Chromium on the PATH or in $CHROMIUM, so the pages are not tested in a browser")
    faults = []

    def guard(route):
        if urlsplit(route.request.url).hostname in (None, "127.0.0.1"):
            route.continue_()
        else:
            faults.append(route.request.url)
            route.abort()

    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=CHROMIUM, args=OFFLINE).new_page()
        page.route("**/*", guard)
        page.on("pageerror", faults.append)
        yield page
    assert not faults


def fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    return page.wait_for_function("document.documentElement.scrollWidth <= 360").json_value()


def test_the_replay(page, tmp_path):
    steps = remansim.trace("example1", SMALL, horizon=20, seed=1, out=tmp_path).steps
    page.goto((tmp_path / "replay.html").as_uri())

    def shows(step):
        for n, held in enumerate(step[2:5]):
            expect(page.locator(f"#level{n}")).to_have_text(f"{held} of {SMALL[n]}")
            expect(page.locator(f"#slots{n} .full")).to_have_count(held)
            expect(page.locator(f"#status{n}")).to_have_text("working" if step[5 + n] else "idle")
        expect(page.locator("#total")).to_have_text(f"{step.cumulative_profit:,.2f}")

    expect(page.locator("#exact")).to_have_text("280.03")
    for _ in range(7):
        page.keyboard.press("ArrowRight")
    shows(steps[7])
    page.click("#back")
    shows(steps[6])
    page.locator("#slider").fill("500")
    before = [step for step in steps if step.time <= 10]
    shows(before[-1])
    expect(page.locator("#count1")).to_have_text(str(sum(step.event == "return disposed of" for step in before)))
    page.select_option("#speed", "1000")
    page.focus("#slider")
    page.keyboard.press("Space")
    expect(page.locator("#event")).to_have_text("The end of the run.")
    shows(steps[-1])
    expect(page.locator("#play")).to_have_text("Play")
    assert fits_a_phone(page)


def test_the_report_fits_a_phone(page, tmp_path):
    remansim.validate("example1", SMALL, engine="fast", out=tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    assert fits_a_phone(page)


@pytest.fixture
def explorer():
    pytest.importorskip("dash", reason="the extra 'explore' is not installed")
    command = [
        sys.executable,
        "-m",
        "remansim",
        "explore",
        "--policy",
        "2,2,4,46.82,53.45",
        "--port",
        "0",
        "--no-browser",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process, re.search(r"http://\S+", process.stdout.readline())[0]
            process.send_signal(signal.SIGINT)
            assert (process.communicate(timeout=30)[1], process.returncode) == ("", 0)
        finally:
            process.kill()


def test_the_explorer(page, explorer, tmp_path):
    page.goto(explorer[1])
    profit = page.locator("#profit")

    def enter(name, value):
        box = page.locator(f"#set-{name} input[type=number]").last
        box.fill(str(value))
        box.press("Enter")

    def plotted(chart, part):
        return page.evaluate(f"document.querySelector('#{chart} .js-plotly-plot').data[0].{part}")

    expect(profit).to_have_text("280.03")
    page.locator("#set-R [role=slider]").press("ArrowRight")
    moved = remansim.evaluate("example1", (3, *SMALL[1:]))
    expect(profit).to_have_text(f"{moved.profit:.2f}")
    expect(page.locator("#returns .bars .point")).to_have_count(4)
    assert plotted("returns", "y") == pytest.approx(moved.distributions["returns"])

    enter("alpha1", 5)
    expect(page.locator("#message")).to_contain_text("makes demand negative")
    enter("alpha1", 20)
    expect(page.locator("#message")).to_be_hidden()
    page.click("#optimize")
    expect(profit).to_have_text("468.03")
    page.click("#simulate")
    expect(page.locator("#profit-simulated")).to_contain_text("±")
    prices, corner = (plotted("map", "x")[10], plotted("map", "y")[10]), plotted("map", "z")[10][10]
    assert corner == pytest.approx(remansim.evaluate("example1", (*BEST[:3], *prices)).profit)

    with page.expect_download() as download:
        page.click("#download")
    download.value.save_as(tmp_path / "mine.toml")
    assert remansim.evaluate(tmp_path / "mine.toml").profit == pytest.approx(468.03, abs=0.005)
    assert fits_a_phone(page)


def test_the_explorer_serves_this_machine_alone(explorer, cli):
    process, address = explorer
    port = urlsplit(address).port
    assert {tuple(socket.laddr) for socket in psutil.Process(process.pid).net_connections()} == {("127.0.0.1", port)}
    for host, status in ((f"localhost:{port}", 200), ("elsewhere.example", 400)):
        connection = http.client.HTTPConnection("127.0.0.1", port)
        connection.request("GET", "/", headers={"Host": host})
        assert connection.getresponse().status == status
        connection.close()
    assert "port: cannot listen" in cli(f"explore --no-browser --port {port}").err
