import shlex
from contextlib import closing

import pytest
from maps.towns import junction
from server.browser import PROGRAM, Browser
from server.proxy import Proxy
from server.running import eventually
from server.test_failing_views import PLUGIN

import lollipy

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


def painted(browser):
    """Wait for the map. Return its middle, and how far from there a square's corners are."""
    browser.until("document.querySelector('#stage').dataset.painted")
    box = browser.run("document.querySelector('#stage').getBoundingClientRect().toJSON()")
    return *browser.middle("#stage"), 0.45 * min(box["width"], box["height"] - 40)


def closed(service):
    return [(road["src"], road["dst"]) for road in service.get("/v1/roads?closed=true").json["roads"]]


def test_closing_a_road_and_moving_the_source_on_the_map(browser, serve, square):
    service = serve(square).await_ready()
    edges = service.get("/v1/edges?copies=true").json["edges"]
    browser.open(service.url)
    browser.shows("#legend", "distance")
    assert browser.text("#top").startswith("south 4 north 3 c 2")
    assert eventually(lambda: browser.run(COLOURS) > 20)
    x, y, reach = painted(browser)
    browser.click(x + reach, y)
    browser.shows("#chosen", f"distance 2 predecessor {BIG} Move the source here A path of 2 steps")

    browser.click("#tools [value=close]")
    browser.click(x - reach / 2, y)
    browser.shows("#chosen", "distance 6 predecessor north")
    browser.shows("#closed-part", "1 closed road")
    browser.click(x - reach / 2, y, count=2)
    assert service.rows()[BIG]["distance"] == 7
    browser.click("#closed .edit")
    browser.shows("#chosen", "distance 2")
    browser.shows("#closed-part", "No road is closed")
    browser.click("#undo")
    browser.shows("#chosen", "distance 6")
    browser.shows("#closed-part", "1 closed road")
    browser.click(x - reach + 4, y - 5)  # nearer to the road north than to the closed one
    browser.shows("#closed-part", "No road is closed")
    assert service.get("/v1/edges?copies=true").json["edges"] == edges

    browser.click("#tools [value=source]")
    browser.click(x, y)
    browser.shows("#chosen", "distance 1")
    assert service.get("/v1/views/main").json["parameters"]["source"] == BIG
    browser.click("#undo")
    browser.shows("#parameters", "source=s")

    browser.click("#tools [value=inspect]")
    browser.mouse("Pressed", x, y + 100)
    browser.mouse("Moved", x + reach / 2, y + 100, buttons=1)
    browser.mouse("Released", x + reach / 2, y + 100)
    browser.click(x - reach / 2, y)
    browser.shows("#chosen-id", "s")


def test_it_reads_with_a_read_only_token_from_the_keyboard_and_reconnects(browser, serve, square):
    tokens = {"LOLLIPY_TOKEN": "all", "LOLLIPY_READ_TOKEN": "ab+c/d="}
    service = serve(square, **tokens).await_ready()
    browser.open(service.url)
    browser.shows("#login", "needs a token")
    browser.press(*"look”", "Enter")
    browser.shows("#login", "not accepted")
    browser.run("location.hash = 'token=ab+c/d='")
    browser.shows("#connection", "live, read-only")
    assert browser.text("#login") == "" and browser.run("location.hash") == "#view=main"
    browser.click("#sign-out")
    browser.shows("#login", "for reading is enough")
    browser.press(*"ab+c/d=", "Enter")
    browser.shows("#connection", "live, read-only")
    browser.until("document.querySelector('#stage').dataset.painted")
    browser.press("/", *"nor", "Enter")
    browser.shows("#chosen", "north ✕ distance 3")
    assert browser.text("#tools") == "Inspect Route" and browser.text("#make-source") == ""
    browser.until("document.activeElement.id === 'chosen'")
    browser.press("/", "x", "Escape")
    assert browser.run("location.hash") == "#view=main&id=%22north%22"
    browser.click("#zoom [value='0']")
    browser.press("+", "Enter")
    browser.shows("#chosen-id", str(BIG))
    browser.click("#try")  # which needs no right to write
    browser.click("#roads-title")
    browser.click("#roads .edit")
    browser.shows("#trial", f"1 row would change. Closed {BIG} → c")
    browser.click("#try")
    service.close()
    browser.shows("#connection", "reconnecting")
    serve(f"{square} port={service.port}", **tokens).apply(f"u s {BIG} 0.5\n")
    browser.shows("#chosen", "distance 0.5")
    browser.shows("#connection", "live")


def test_with_no_positions_it_draws_a_tree_and_ids_stay_text(browser, service):
    browser.open(service.url)
    browser.shows("#empty", "The graph is empty")
    *_, event, url = shlex.split(browser.text("#example"))
    assert url == f"{service.url}/v1/events"
    service.apply(event)
    browser.shows("#top", "shop 5")
    with lollipy.connect(service.url) as client:
        client.remove_vertex("shop")
    service.post([["a", "s", MARKUP, 2], ["a", MARKUP, BIG, 3], ["a", "s", BIG - 1, 1]], "application/json")
    browser.shows("#top", f"{BIG} 5 {MARKUP} 2 {BIG - 1} 1 s 0")
    assert eventually(lambda: browser.run(COLOURS) > 20)
    browser.click("#top li:nth-child(2) button")
    browser.shows("#chosen-id", MARKUP)
    browser.click("#top button")
    browser.shows("#chosen", f"{BIG} ✕ distance 5 predecessor {MARKUP}")
    assert browser.run("document.images.length") == 1
    assert browser.run("document.querySelectorAll('#histogram div').length") == 6
    assert browser.text("#histogram-axis") == "0 5"
    colour = "document.querySelector({!r}).style.background".format
    assert browser.run(colour("#histogram :last-child")) == browser.run(colour("#top i"))
    assert browser.text("#latency").endswith("s") and "3 edges" in browser.text("#counts")
    service.put("parts", "cc")
    browser.until("document.querySelector('#view').length === 2")
    browser.run("document.querySelector('#view').focus()")
    browser.press("ArrowDown")
    browser.shows("#top", "4 vertices")
    service.ask("DELETE", "/v1/views/parts")
    browser.shows("#top", f"{BIG} 5")
    assert "no view “parts”" in browser.text("#notice") and "parts" not in browser.run("location.hash")
    policy = service.get("/").headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy


def test_the_demo_has_moving_traffic_that_leaves_closed_roads_closed(browser, serve):
    service = serve("workers=1 demo=true").await_ready()
    browser.open(service.url)
    browser.until("document.querySelector('#stage').dataset.painted > 1")
    assert browser.run(COLOURS) > 1000
    assert "traffic jams" in browser.text("#demo") and "a flash" in browser.text("#legend")
    assert "min" in browser.text("#legend-axis")
    browser.until("parseFloat(document.querySelector('#rate').innerText) > 0")
    edges = service.get("/v1/edges").json["edges"]
    position = service.apply("".join(f"d {edge['src']} {edge['dst']}\n" for edge in edges[::2]))
    assert service.get(f"/v1/status?after={position + 1}&wait=60").json["stats"]["edges"] == len(edges) // 2


def test_the_scale_stays_while_the_values_fit_it(service):
    def ends(query=""):
        summary = service.get(f"/viewer/panels/main?{query}").json["summary"]
        assert sum(summary["counts"]) == 3
        return summary["edges"][0], summary["edges"][-1]

    service.apply("a s a 4.5\na a b 5.5\n")
    assert ends() == (0, 10) and ends("low=0&high=12") == (0, 12)
    assert ends("low=0&high=9") == ends("low=0&high=90") == (0, 13)


def test_closures_are_the_services_whatever_becomes_of_an_answer(browser, service):
    service.apply("a s b 1\n" * 3 + "a s c 2\na s d 3\n")
    edges = service.get("/v1/edges?copies=true").json["edges"]
    with closing(Proxy(service)) as proxy:
        browser.open(f"{proxy.url}#id=s")
        browser.click("#roads-title")
        browser.click("#roads button")
        browser.shows("#chosen-id", "b")
        browser.run("history.back()")
        browser.shows("#roads", "→ b 1 Close → c 2 Close")
        assert closed(service) == []

        # Another client adds an edge above the one that the pointer is on.
        place = browser.middle("#roads .edit")
        browser.mouse("Moved", *place, button="none")
        service.apply("a s a 7\n")
        browser.shows("#roads", "→ d 3 Close → a 7")
        with proxy.holding("/v1/close"):
            browser.click(*place)
            browser.click(*place)
        browser.shows("#roads", "→ b closed Reopen")
        assert closed(service) == [("s", "b")] and proxy.paths.count("/v1/close") == 1

        with browser.another_tab():
            browser.open(f"{proxy.url}#id=s")
            browser.shows("#closed", "s → b")
            proxy.lost = "/v1/close"
            browser.click("#roads-title")
            browser.click("#roads li:nth-child(3) .edit")
            browser.shows("#notice", "may have been made")
            browser.shows("#closed", "s → b Reopen s → c Reopen")
        browser.shows("#closed", "s → b Reopen s → c Reopen")

        place = browser.middle("#closed .edit")
        browser.mouse("Moved", *place, button="none")
        browser.click(*place)
        browser.shows("#closed-part", "1 closed road")
        browser.click(*place)
        browser.mouse("Moved", 0, 0, button="none")
        eventually(lambda: browser.text("#closed") == "s → c Reopen")
        assert closed(service) == [("s", "c")]
        browser.click("#closed .edit")
        browser.shows("#closed-part", "No road is closed")
        assert service.get("/v1/edges?copies=true").json["edges"][1:] == edges

        service.put("hops", "bfs", source="s")
        with proxy.holding("/viewer/panels/hops"):
            browser.run("location.hash = 'view=hops'")
            browser.shows("#connection", "waiting")
            assert browser.text("#top") == ""
        browser.shows("#top", "a 1 b 1")


def test_long_lists_odd_addresses_and_absent_vertices_are_told_truly(browser, service):
    service.apply("".join(f"a s {one} 1236.75\n" for one in range(1200)) + "a 32 end 0.25\na only end 1\n")
    browser.open(f"{service.url}/#view=nosuch&id=1.5")
    browser.shows("#chosen", "1.5 ✕ It is not in the graph")
    assert "no view “nosuch”" in browser.text("#notice") and "view=main" in browser.run("location.hash")
    for text in ("true", "1" * 23, "12345"):
        browser.run(f"location.hash = 'id={text}'")
        browser.shows("#chosen", f"{text} ✕ It is not in the graph")
        assert browser.text("#make-source") == ""
    browser.press("/", *"32 ", "Enter")
    browser.shows("#chosen", "32 ✕ distance 1236.75")
    browser.run("location.hash = 'id=s'")
    browser.click("#roads-title")
    browser.shows("#roads", "→ 499 1,236.75 Close … 200 more … → 700")
    centre, *others = service.get("/viewer/tree/main?vertex=s").json["nodes"]
    assert centre["hidden"] + sum(node["parent"] == 0 for node in others) == 1200

    service.put("main", source="nowhere")
    browser.shows("#problem", "The source nowhere is not in the graph")
    nodes = service.get("/viewer/tree/main?vertex=end").json["nodes"]
    assert {node["vertex"] for node in nodes if node.get("points_here")} == {32, "only"}

    service.apply(f"a {BIG} 7 1\n")
    service.put("nearest", "sssp_del", sources=[BIG])
    browser.open(f"{service.url}/#view=nearest")
    browser.until("document.querySelector('#column').length === 2")
    browser.run("document.querySelector('#column').focus()")
    browser.press("ArrowDown")
    browser.shows("#top", f"{BIG} 2 vertices")
    browser.click("#top button")
    browser.shows("#chosen-id", str(BIG))


def test_a_hidden_tab_notices_another_process_and_a_proxy_hides_no_outage(browser, serve, square):
    keys = square.replace("state=kept", "")
    service = serve(keys).await_ready()
    with closing(Proxy(service)) as proxy:
        browser.open(proxy.url)
        browser.shows("#top", "south 4 north 3")
        with browser.another_tab():
            browser.open(proxy.url)
            browser.shows("#connection", "live")
            service.close()
            browser.shows("#problem", "The service cannot be reached")
            browser.press("/", "s", "Enter")
            browser.shows("#notice", "The service cannot be reached")
            proxy.service_port = serve(keys.replace("source=s", "source=south")).await_ready().port
        browser.shows("#top", "north 7")
        browser.shows("#connection", "live")


def test_a_map_has_streets_routes_isochrones_and_trials_in_any_window(browser, serve, tmp_path):
    (tmp_path / "map.osm").write_text(junction().replace("West Street", "&lt;b&gt;West Street"))
    service = serve("workers=1 input=map.osm source=1").await_ready()
    browser.open(service.url)
    x, y, _ = painted(browser)
    browser.press("/", *"west", "Enter")
    browser.shows("#chosen-id", "<b>West Street")
    browser.run("location.hash = 'id=3'")
    route = service.get("/v1/route?from=1&to=3").json
    metres = round(route["metres"])
    assert round(route["distance"]) == 60
    browser.shows("#chosen", f"distance 1 min {route['distance']} s")
    browser.shows("#chosen", f"A path of 5 steps · {metres} m")

    browser.open(service.url)
    painted(browser)
    browser.click("#tools [value=route]")
    browser.click(x, y + 250)
    browser.shows("#route", "from Mill Lane · 1 Now choose")
    browser.click(x - 180, y)
    browser.shows("#route", f"length {metres} m Mill Lane → The Loop → <b>West Street")
    browser.click("#areas")
    browser.until("performance.getEntriesByType('resource').some(({ name }) => name.includes('within='))")
    browser.click("#limits")
    browser.press("x", "Enter")
    browser.shows("#areas-note", "finite distances")

    before = service.get("/v1/status").json["position"], service.rows()
    browser.click("#try")
    browser.click("#tools [value=close]")
    browser.click(x, y - 150)
    browser.shows("#trial", "3 rows would change")
    browser.shows("#route", "without the trial")
    assert "There is no route" in browser.text("#route") and "The Loop · 2 → 4" in browser.text("#closed")
    assert (service.get("/v1/status").json["position"], service.rows()) == before and closed(service) == []
    browser.click("#trial-edits .edit")
    browser.shows("#route", f"length {metres} m")

    for width in (320, 390, 900):
        browser.open(f"{service.url}/#id=3", width, 700)
        browser.shows("#chosen", "A path")
        assert browser.run("document.documentElement.scrollWidth") <= width
        browser.press("/", *"mill")
        for part in (
            "#matches li",
            "#tools [value=source]",
            "#try",
            "#zoom",
            "#stage",
            "#make-source",
            "#top",
        ):
            found = "document.elementFromPoint({}, {})".format(*browser.middle(part))
            assert browser.run(f"document.querySelector({part!r}).contains({found})"), (width, part)
            browser.run("document.activeElement.blur()")


def test_history_selections_and_a_failed_view(browser, serve, square, tmp_path):
    (tmp_path / "picky.py").write_text(PLUGIN)
    service = serve(f"{square} history=true plugin=picky.py").await_ready()
    first = service.get("/v1/status").json["position"]
    service.apply(f"u {BIG} c 2\n")
    service.apply(f"u {BIG} c 4\n")
    browser.open(f"{service.url}/#id=c")
    browser.shows("#plot", "distance from 2 to 5 · 2 changes")
    browser.run("document.querySelector('#slider').focus()")
    browser.press(*["ArrowLeft"] * 3)
    browser.shows("#moment", f"After {first} events")
    assert "distance 2" in browser.text("#chosen") and browser.text("#tools") == "Inspect"
    layout = browser.run("fetch('viewer/map').then((answer) => answer.headers.get('ETag'))")[1:17]
    values = service.get(f"/viewer/values/main?layout={layout}&at={first}").body[-8 * len(PLACES) :]
    assert sorted(memoryview(values[: 4 * len(PLACES)]).cast("f")) == [0, 1, 2, 3, 4]
    browser.click("#now")
    browser.shows("#chosen", "distance 5")

    assert service.ask("PUT", "/v1/views/near", {"where": "distance < 2"}).json
    browser.open(f"{service.url}/#view=near&id=c")
    browser.shows("#chosen", "It is not in this selection. A path of 2 steps")
    assert browser.text("#top") == f"{BIG} 1 s 0" and "2 selected" in browser.text("#legend")

    service.put("odd", "picky")
    browser.open(f"{service.url}/#view=odd")
    browser.shows("#top", "s 3")
    service.apply("u s north 13\n")
    browser.shows("#problem", "unlucky")
    assert browser.text("#top") == "" and "failed" in browser.text("#view")
    service.apply("u s north 3\n")
    browser.click("#restart")
    browser.shows("#top", "s 3")
