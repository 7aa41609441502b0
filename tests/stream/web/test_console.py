from itertools import combinations
from urllib.parse import quote

from playwright.sync_api import expect

from agents.clock import DAY, HOUR, to_datetime
from agents.conditions.findings import standing
from agents.messages.forecast import RunUsed, SourceWind
from tests.made_up_outputs import NOW, alert, forecast, life, measurement, outlook

MARKUP = "<img src=x onerror=boom()> a/b & #1"
TOKEN, READ_TOKEN = "a-token-for-these-tests", "a-token-that-only-reads"

expect.set_options(timeout=30_000)


def test_the_console_follows_a_site_and_says_when_it_loses_touch(web, client, page):
    web.add_sites(MARKUP)
    web.issue(forecast(), forecast(MARKUP, NOW - HOUR), outlook(MARKUP, NOW - HOUR))
    page.goto(f"{web.url}/#site={quote(MARKUP)}")
    expect(page.locator("#name")).to_have_text(MARKUP)
    expect(page.locator("#risk tbody tr").first.locator("td")).to_have_text(["20%", "60%", "4%", "12%"])
    expect(page.locator("#scenarios .scatterlayer .trace")).to_have_count(11)

    raised, _, closed = life(MARKUP)
    web.issue(forecast(MARKUP), raised)
    expect(page.locator("#open")).to_contain_text(raised.text)
    expect(page.locator("#health")).to_have_text("Major rise expected")
    median = page.evaluate("document.getElementById('fan').data.find((trace) => trace.name === 'Median')")
    assert median["y"][1:] == forecast().quantiles[:, 49].tolist()
    assert median["x"][0] == f"{forecast().issue_time:%Y-%m-%dT%H:%M:%S}"
    web.issue(closed)
    expect(page.locator("#history")).to_contain_text(closed.text)
    expect(page.locator("#open")).to_have_text("None")
    expect(page.locator("#health")).to_have_text("Normal")
    assert page.locator("#desk img").count() == 0

    web.stop()
    expect(page.locator("#link")).to_have_text("Disconnected")
    expect(page.locator("#outage")).to_be_visible()
    web.start(port=client.base_url.port)
    expect(page.locator("#link")).to_have_text("Connected")


def test_among_1000_sites_those_that_need_attention_come_first(web, client, page, monkeypatch):
    web.add_sites(*(f"farm {number}" for number in range(1, 1000)))
    web.add_sites("farm 700", mode="no_power")
    web.issue(forecast("farm 700"), forecast("farm 900"), alert("farm 900"), forecast("farm 800", NOW - DAY))
    monkeypatch.setattr("stream.web.sites.CATCHING_UP_S", 0)
    page.goto(web.url)
    expect(page.locator("#sites a")).to_have_count(1000)
    page.get_by_label("Only alerts and conditions").check()
    expect(page.locator("#sites b")).to_have_text(["farm 800", "farm 900", "farm 700"])
    page.get_by_label("Find a site").fill("FARM 8")
    page.locator("#sites a").click()
    expect(page.locator("#health")).to_have_text("Stale")
    page.get_by_label("Only alerts and conditions").uncheck()
    page.get_by_title("farm 8", exact=True).click()
    expect(page.locator("#health")).to_have_text("No forecast yet")
    expect(page.locator("#fan svg")).to_have_count(0)

    web.run(web.redis.zadd, f"{web.servers.key_prefix}archive:forecasts:farm 80", {b"12345678\x01?": NOW})
    page.get_by_title("farm 80", exact=True).click()
    expect(page.locator("#problem")).to_contain_text("damaged")
    expect(page.locator("#link")).to_have_text("Connected")


def test_an_operator_acknowledges_an_alert_and_a_wall_screen_sees_it(web, page):
    web.start(token=TOKEN, read_token=READ_TOKEN)
    web.issue(forecast(), alert())
    addresses = []
    page.on("request", lambda request: addresses.append(request.url))
    page.goto(f"{web.url}/#site=north")
    page.get_by_label("Token").fill("wrong ✓")
    page.keyboard.press("Enter")
    expect(page.locator("#sign-in-problem")).to_have_text("That token was refused.")
    page.get_by_label("Token").fill(TOKEN)
    page.keyboard.press("Enter")
    with page.expect_download() as download:
        page.get_by_text("CSV").click()
    assert len(download.value.path().read_text().splitlines()) == 25
    assert not any(TOKEN in address for address in addresses)

    wall = page.context.new_page()
    wall.goto(web.url)
    wall.get_by_label("Token").fill(READ_TOKEN)
    wall.keyboard.press("Enter")
    expect(wall.locator("#fleet-alerts .alert")).to_have_count(1)
    expect(wall.get_by_role("button", name="Acknowledge")).to_have_count(0)
    page.get_by_role("button", name="Acknowledge").click()
    wall.evaluate("sessionStorage.clear()")
    wall.reload()
    expect(wall.locator("#fleet-alerts")).to_contain_text("✓ Acknowledged")


def three_alerts(site):
    """They start at the same time, and the least severe is the likeliest."""
    kinds = [("minor", "up", 0.99), ("severe", "down", 0.5), ("major", "up", 0.7)]
    return [
        alert(site, raised=NOW - 60 * number, start=NOW + HOUR, direction=way, probability=chance).model_copy(
            update={"severity": severity}
        )
        for number, (severity, way, chance) in enumerate(kinds)
    ]


def test_it_opens_on_the_fleet_with_the_worst_first_and_nothing_overlaps_on_a_phone(web, client, page):
    findings = [one.as_json() for one in standing(["derated", "flat_line"], NOW, (), ())]
    web.add_sites("north", output=15.5)
    web.add_sites("collapsed", output=0.0, findings=findings)
    web.add_sites("whole", output=15.5, capacity=40.0)
    web.issue(*map(forecast, ("north", "collapsed", "whole")), *three_alerts("north"))

    def with_a_portfolio(route):
        sites = route.fetch().json()
        route.fulfill(json=[*sites[:-1], sites[-1] | {"members": ["north", "collapsed"]}])

    page.route("**/api/sites?", with_a_portfolio)
    page.goto(web.url)
    expect(page.locator("#fleet-tiles b")).to_have_text(["15.5 MW", "2 of 2", "3", "1"])
    expect(page.locator("#portfolios b")).to_have_text(["whole"])
    expect(page.locator("#sites b")).to_have_text(["whole", "north", "collapsed"])
    expect(page.locator("#fleet-alerts .pill")).to_have_text(["severe · 50%", "major · 70%", "minor · 99%"])
    expect(page.locator("#fleet-conditions p")).to_have_text(
        [one["text"].replace("`", "") for one in findings[::-1]]
    )
    expect(page.get_by_title("collapsed").locator("small")).to_have_text("Flat line")

    page.set_viewport_size({"width": 360, "height": 740})
    page.get_by_title("north").click()
    expect(page.locator("#fan .annotation")).to_have_count(3)
    labels = [label.bounding_box() for label in page.locator("#fan .annotation").all()]
    assert all(abs(a["y"] - b["y"]) >= a["height"] - 1 for a, b in combinations(labels, 2))
    is_cut_off = """(node) => getComputedStyle(node).overflowY !== "visible"
        && !node.matches(".chart, .chart *")
        && (node.scrollHeight > node.clientHeight || node.scrollWidth > node.clientWidth)"""
    assert (
        page.evaluate(f"[...document.querySelectorAll('#desk *')].filter({is_cut_off}).map((n) => n.id)")
        == []
    )
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.unroute_all(behavior="ignoreErrors")


def test_the_past_week_and_why_it_moved_in_a_zone_whose_clocks_went_back(web, client, page):
    end = 1792929600  # 25 October 2026, 12:00 UTC
    issued = [forecast(issued=end - hours * HOUR, leads=48) for hours in range(60, -1, -1)]
    for index, (ran, speed) in {-2: (end - 12 * HOUR, 6.0), -1: (end - 6 * HOUR, 9.0)}.items():
        run = RunUsed(issue_time=to_datetime(ran), available_at=to_datetime(ran))
        wind = SourceWind(
            source="<b>gfs</b>", height_m=10, runs=[run], speed=[speed] * 48, direction=[0] * 48
        )
        issued[index] = issued[index].model_copy(update={"weather": [wind]})
    text = "A rise, starting around 15:00 UTC on 25 Oct."
    web.record(*issued, *(measurement(end=end - hours * HOUR) for hours in range(9)))
    web.issue(issued[-1], alert(raised=end).model_copy(update={"text": text}))
    page.goto(f"{web.url}/#site=north")
    page.get_by_label("Time zone").select_option("Europe/Berlin")
    expect(page.locator("#open p")).to_have_text("A rise, starting around 16:00 CET on 25 Oct.")

    def last_of(chart, name):
        return page.evaluate(
            f"document.getElementById('{chart}').data.find((t) => t.name === '{name}').y.at(-1)"
        )

    page.get_by_text("Past week", exact=True).click()
    error = sum(abs(one.quantiles[0, 49] - 10) for one in issued[-10:-1]) / 9
    expect(page.locator("#hour-ahead-note")).to_contain_text(f"mean error {error:.1f} MW")
    expect(page.locator("#day-ahead-note")).to_contain_text("as known at 12:00")
    assert last_of("day-ahead", "Median") == issued[-27].quantiles[25, 49]
    assert last_of("day-ahead", "Measured") == 10
    ticks = page.evaluate("document.getElementById('day-ahead').layout.xaxis.tickvals")
    assert {"2026-10-24T22:00:00", "2026-10-25T11:00:00"} <= set(ticks)

    page.get_by_text("Why it moved").click()
    expect(page.locator("#reasons")).to_contain_text(
        "Weather from <b>gfs</b> is new: the run of 25 Oct 07:00."
    )
    expect(page.locator("#reasons")).to_contain_text("went from 6.0 m/s to 9.0 m/s")
    expect(page.locator("#winds .legendtext")).to_have_text(["<b>gfs</b>"])
    expect(page.locator("#choices span")).to_have_text(["blend 1 h to 48 h"] * 2)
