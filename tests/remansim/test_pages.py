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
from remansim.output.documents import templates
from remansim.views.diagram import diagram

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


def live(page, key):
    return page.locator(f'.wide [data-key="{key}"] .live')


@pytest.mark.slow
def test_the_replay_of_the_plant(page, tmp_path):
    steps = remansim.trace("example1", SMALL, horizon=20, seed=1, out=tmp_path).steps
    page.goto((tmp_path / "replay.html").as_uri())

    def shows(step):
        for n, stock in enumerate(("returns", "stock_1", "stock_2")):
            expect(live(page, stock)).to_have_text(f"{step[2 + n]} of {SMALL[n]}")
            expect(page.locator(f'.wide [data-key="{stock}"] .full')).to_have_count(step[2 + n])
        expect(page.locator(".wide .slot.working")).to_have_count(sum(step[5:8]))
        expect(page.locator("#total")).to_have_text(f"{step.cumulative_profit:,.2f}")

    expect(page.locator("#exact")).to_have_text("280.03")
    for _ in range(7):
        page.keyboard.press("ArrowRight")
    shows(steps[7])
    page.click("#back")
    shows(steps[6])
    dropped = next(n for n in range(7, 500) if steps[n - 1][6] > steps[n][6] and steps[n].event == "refurbished")
    page.evaluate(f"goToEvent({dropped})")
    expect(live(page, "remanufacturing")).to_have_text("drops a job")
    page.locator("#slider").fill("500")
    before = [step for step in steps if step.time <= 10]
    shows(before[-1])
    expect(live(page, "returned.lost")).to_have_text(f"{sum(s.event == 'return disposed of' for s in before)} so far")
    page.select_option("#speed", "1000")
    page.click("#step")
    page.keyboard.press("Space")
    expect(page.locator("#event")).to_have_text("The end of the run.")
    shows(steps[-1])
    expect(page.locator("#play")).to_have_text("Play")
    assert fits_a_phone(page)


@pytest.mark.slow
def test_the_replay_of_a_model_shows_blocking_and_follows_a_chosen_metric(page, tmp_path):
    model = remansim.load_scenario("flow_line", room2=1)
    steps = remansim.trace(model, horizon=30, seed=1, out=tmp_path).to_frame()
    page.goto((tmp_path / "replay.html").as_uri())
    page.evaluate("goToEvent(9)")  # three seconds at the usual speed
    assert page.evaluate("document.getElementById('curve').getBBox().width") > 100
    page.evaluate(f"goToEvent({steps['first.blocked'].idxmax()})")
    expect(live(page, "first")).to_have_text("blocked")
    page.select_option("#metric", "buffer2.mean")
    page.click("#step")
    page.keyboard.press("End")
    assert page.inner_text("#until") == "30"
    mean = (steps["buffer2.level"] * steps.time.diff().shift(-1)).sum() / 30
    assert float(page.inner_text("#value")) == pytest.approx(mean, rel=1e-3)
    assert float(page.inner_text("#exact")) == pytest.approx(remansim.evaluate(model).metrics["buffer2.mean"], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("width", [1280, 360])
def test_no_text_of_a_built_in_diagram_leaves_its_box_or_is_too_small(width, page):
    page.set_viewport_size({"width": width, "height": 800})
    style = templates().get_template("drawing.css").render()
    for name in remansim.models():
        system = remansim.load_scenario(name).system
        page.set_content(f"<style>{style}</style>{diagram(system.to_dict(), system.labels, (1100, 640), live=True)}")
        assert (
            page.evaluate(
                """() => [...document.querySelectorAll(".box text")].filter((text) => {
                const [own, box] = [text, text.parentNode.querySelector("rect")].map((n) => n.getBoundingClientRect());
                return own.width && (own.width > box.width + 2 || own.height < 8);
            }).map((text) => text.textContent)"""
            )
            == []
        ), name


@pytest.mark.slow
def test_a_users_text_stays_text_in_the_replay_and_the_report(page, tmp_path):
    name = "</script><b id='bold'>x</b>"
    remansim.trace(
        remansim.load_scenario("queue", name=name, **{"desk.when": "line<5 and 1>0"}), horizon=20, out=tmp_path
    )
    for file in ("replay.html", "report.html"):
        page.goto((tmp_path / file).as_uri())
        expect(page.locator("h1")).to_contain_text(name)
        expect(page.locator('.wide [data-key="desk"]')).to_contain_text("if line<5 and 1>0")


@pytest.mark.slow
def test_the_report_has_contents_and_shows_its_verdicts_on_a_phone(page, tmp_path):
    remansim.validate("example1", SMALL, engine="fast", formula="printed", seed=1, out=tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    assert fits_a_phone(page)
    expect(page.locator(".strong.bad")).to_contain_text("Differs")
    page.click("nav >> text=Metrics")
    expect(page.locator("td.verdict.bad").first).to_be_in_viewport(ratio=0.99)
    assert page.locator("img").first.bounding_box()["width"] > 600


@pytest.fixture
def explorer():
    pytest.importorskip("plotly", reason="the extra 'explore' is not installed")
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


def enter(page, name, value):
    page.locator(f'[id="type-{name}"]').fill(str(value))
    page.keyboard.press("Enter")


def plotted(page, part, kind="undefined"):
    page.wait_for_function(f"document.getElementById('chart').data?.[0].type === {kind} || {kind} === undefined")
    expect(page.locator("#chart-note")).to_contain_text("Click")
    return page.evaluate(f"document.getElementById('chart').data[0].{part}")


@pytest.mark.slow
def test_the_explorer_on_the_plant(page, explorer, tmp_path):
    page.goto(explorer[1])
    value, message = page.locator("#value"), page.locator("#message")
    expect(value).to_have_text("280.03")
    page.locator("#set-R").press("ArrowRight")
    expect(value).to_have_text(f"{remansim.evaluate('example1', (3, *SMALL[1:])).profit:.2f}")
    enter(page, "R", 100)
    expect(value).to_have_text(f"{remansim.evaluate('example1', (100, *SMALL[1:])).profit:.2f} (a loss)")
    expect(value).to_have_class("is-loss")
    enter(page, "p1", 60)
    expect(message).to_contain_text("breaks the constraint p2")
    enter(page, "alpha1", 5)
    expect(message).to_contain_text("alpha1” at 5 cannot work")
    expect(page.locator(".culprit label")).to_contain_text("alpha1")
    page.click("#reset")
    expect(value).to_have_text("280.03")
    expect(message).to_be_hidden()

    page.click("#optimize")
    expect(value).to_have_text("468.03")
    page.click("#simulate")
    expect(page.locator("#simulated")).to_contain_text("±")
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(tmp_path / "mine.toml")
    assert remansim.evaluate(tmp_path / "mine.toml").profit == pytest.approx(468.03, abs=0.005)

    page.select_option("#x", "p1")
    page.select_option("#y", "p2")
    profits = plotted(page, "z", "'heatmap'")
    prices = plotted(page, "x")[1], plotted(page, "y")[2]
    assert profits[2][1] == pytest.approx(remansim.evaluate("example1", (*BEST[:3], *prices)).profit)
    page.locator("#type-cn2").scroll_into_view_if_needed()
    expect(page.locator("#chart")).to_be_in_viewport(ratio=0.99)
    page.locator("#chart .nsewdrag").click(force=True, position={"x": 5, "y": 5})
    expect(page.locator("#type-p1")).to_have_value("0")
    assert fits_a_phone(page)
    page.locator("#type-cn2").scroll_into_view_if_needed()
    expect(page.locator("#chart")).to_be_in_viewport(ratio=0.99)


@pytest.mark.slow
def test_the_explorer_on_a_model_file(page, explorer, tmp_path):
    page.goto(explorer[1])
    expect(page.locator("#value")).to_have_text("280.03")
    page.select_option("#model", "queue")
    expect(page.locator("#title")).to_have_text("M/M/c queue")
    page.select_option("#metric", "line.wait")
    enter(page, "c", 1)
    expect(page.locator("#value")).to_have_text("12.25")
    expect(page.locator("#stations")).to_contain_text("87.5%")
    page.select_option("#shape-desk", "Erlang, 2 phases")
    expect(page.locator("#value")).to_have_text(re.compile("9.18[78]"))  # three quarters, by Pollaczek and Khinchine
    page.select_option("#shape-desk", "deterministic")
    expect(page.locator("#value")).to_contain_text("±")
    replay = page.request.get(explorer[1] + page.get_attribute("#replay", "href")).text()
    assert "deterministic" in replay
    page.locator('[id="type-arrival_rate"]').fill("0.8")
    page.evaluate("delete setting.shapes.desk, update()")  # an answer that comes while a number is being typed
    expect(page.locator("#value")).to_have_text("12.25")
    page.keyboard.press("Enter")
    expect(page.locator("#message")).to_contain_text("“Arrival rate” at 0.8 cannot work here. The system is unstable")

    page.click("#edit")
    text = page.input_value("#text")
    page.fill("#text", text.replace("takes = { line", "takes = { lane"))
    expect(page.locator("#fault")).to_contain_text("Did you mean 'line'?")
    assert "takes" in text.split("\n")[int(page.inner_text("#numbers mark")) - 1]
    (tmp_path / "mine.toml").write_text(text.replace("M/M/c", "Café").replace("c = 2", "c = 1"), encoding="utf-16")
    page.set_input_files("#file", tmp_path / "mine.toml")
    expect(page.locator("#title")).to_have_text("Café queue")
    expect(page.locator("#value")).to_have_text("0.5862")


@pytest.mark.slow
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
