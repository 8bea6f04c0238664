from contextlib import closing

import pytest
from server.browser import PROGRAM, Browser
from server.running import eventually

pytestmark = pytest.mark.skipif(not PROGRAM, reason="the viewer's tests need chromium on the PATH")

BIG = 2**63 + 1
MARKUP = "<img src=x onerror=alert(1)>"
# A square, with BIG at its centre. The way from s to c is through there.
PLACES = {"s": (-100, 0), BIG: (0, 0), "c": (100, 0), "north": (0, 100), "south": (0, -100)}
ROADS = [("s", BIG, 1), (BIG, "c", 1), ("s", "north", 3), ("north", "c", 3), ("south", "s", 4)]
COLOURS = """(() => {
    const canvas = document.querySelector("#stage");
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return new Set(new Uint32Array(data.buffer)).size;
})()"""


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    with closing(Browser(tmp_path_factory.mktemp("profile"))) as browser:
        yield browser


@pytest.fixture
def browser(chromium):
    yield chromium
    assert chromium.faults() == []
    assert {url.partition("//")[2].partition(":")[0] for url in chromium.requests()} <= {"127.0.0.1", ""}
    chromium.call("Page.navigate", url="about:blank")


@pytest.fixture
def square(tmp_path):
    (tmp_path / "places.csv").write_text(
        "id,x,y\n" + "".join(f"{v},{x},{y}\n" for v, (x, y) in PLACES.items())
    )
    (tmp_path / "roads.txt").write_text(
        "".join(f"a {a} {b} {w}\n" * 2 + f"a {b} {a} {w}\n" for a, b, w in ROADS)
    )
    return "workers=1 source=s input=roads.txt positions=places.csv state=kept"


def test_closing_a_road_and_moving_the_source_on_the_map(browser, serve, square):
    service = serve(square).await_ready()
    edges = service.get("/v1/edges").json["edges"]
    browser.open(service.url)
    browser.until("document.querySelector('#stage').dataset.painted")
    browser.shows("#legend", "distance")
    assert browser.text("#top").startswith("south 4 north 3 c 2")
    assert eventually(lambda: browser.run(COLOURS) > 20)
    x, y = browser.middle("#stage")
    reach = 0.45 * (2 * y - 40)
    browser.click(x + reach, y)
    browser.shows("#chosen", f"distance 2 predecessor {BIG} Move the source here A path of 2 steps")

    browser.click("#tools [value=close]")
    browser.click(x - reach / 2, y)
    browser.shows("#chosen", "distance 6 predecessor north")
    assert service.rows()[BIG]["distance"] == 7
    browser.click("#closed button")
    browser.shows("#chosen", "distance 2")
    assert service.get("/v1/edges").json["edges"] == edges

    browser.click("#tools [value=source]")
    browser.click(x, y)
    browser.shows("#chosen", "distance 1")
    assert service.get("/v1/views/main").json["parameters"]["source"] == BIG

    browser.click("#tools [value=inspect]")
    browser.mouse("Pressed", x, y + 100)
    browser.mouse("Moved", x + reach / 2, y + 100, buttons=1)
    browser.mouse("Released", x + reach / 2, y + 100)
    browser.click(x - reach / 2, y)
    browser.shows("#chosen-id", "s")


def test_it_reads_with_a_read_only_token_from_the_keyboard_and_reconnects(browser, serve, square):
    tokens = {"LOLLIPY_TOKEN": "all", "LOLLIPY_READ_TOKEN": "look"}
    service = serve(square, **tokens).await_ready()
    browser.open(service.url)
    browser.shows("#login", "needs a token")
    browser.press(*"look", "Enter")
    browser.shows("#connection", "live, read-only")
    browser.until("document.querySelector('#stage').dataset.painted")
    browser.press("/", *"nor", "Enter")
    browser.shows("#chosen", "north ✕ distance 3")
    assert browser.text("#tools") == browser.text("#make-source") == ""
    for _ in range(30):
        if browser.run("document.activeElement.id") != "stage":
            browser.press("Tab")
    browser.press("Enter")
    browser.shows("#chosen-id", str(BIG))
    service.close()
    browser.shows("#connection", "reconnecting")
    serve(f"{square} port={service.port}", **tokens).apply(f"u s {BIG} 0.5\n")
    browser.shows("#chosen", "distance 0.5")
    browser.shows("#connection", "live")


def test_with_no_positions_it_draws_a_tree_and_ids_stay_text(browser, service):
    browser.open(service.url)
    browser.shows("#empty", "The graph is empty")
    service.post([["a", "s", MARKUP, 2], ["a", MARKUP, BIG, 3], ["a", "s", BIG - 1, 1]], "application/json")
    browser.shows("#top", f"{BIG} 5 {MARKUP} 2 {BIG - 1} 1 s 0")
    assert eventually(lambda: browser.run(COLOURS) > 20)
    browser.click("#top li:nth-child(2) button")
    browser.shows("#chosen-id", MARKUP)
    browser.click("#top button")
    browser.shows("#chosen", f"{BIG} ✕ distance 5 predecessor {MARKUP}")
    assert browser.run("document.images.length") == 1
    assert browser.run("document.querySelectorAll('#histogram div').length") == 6
    assert browser.text("#latency").endswith("s") and "3 edges" in browser.text("#counts")
    service.put("parts", "cc")
    browser.until("document.querySelector('#view').length === 2")
    browser.run("document.querySelector('#view').focus()")
    browser.press("ArrowDown")
    browser.shows("#top", "4 vertices")
    service.ask("DELETE", "/v1/views/parts")
    browser.shows("#top", f"{BIG} 5")
    policy = service.get("/").headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy


def test_the_demo_has_moving_traffic_that_leaves_closed_roads_closed(browser, serve):
    service = serve("workers=1 demo=true").await_ready()
    browser.open(service.url)
    browser.until("document.querySelector('#stage').dataset.painted > 1")
    assert browser.run(COLOURS) > 1000
    browser.until("parseFloat(document.querySelector('#rate').innerText) > 0")
    edges = service.get("/v1/edges").json["edges"]
    position = service.apply("".join(f"d {edge['src']} {edge['dst']}\n" for edge in edges[::2]))
    assert service.get(f"/v1/status?after={position + 1}&wait=60").json["stats"]["edges"] == len(edges) // 2
