from urllib.parse import quote

from playwright.sync_api import expect

from agents.clock import DAY, HOUR
from tests.made_up_outputs import NOW, alert, forecast, life, outlook

MARKUP = "<img src=x onerror=boom()> a/b & #1"
TOKEN = "a-token-for-these-tests"

expect.set_options(timeout=30_000)


def test_the_console_follows_a_site_and_says_when_it_loses_touch(web, client, page):
    web.add_sites(MARKUP)
    web.issue(forecast(), forecast(MARKUP, NOW - HOUR), outlook(MARKUP, NOW - HOUR))
    page.goto(f"{web.url}/#site={quote(MARKUP)}")
    expect(page.locator("h1")).to_have_text(MARKUP)
    expect(page.locator("#risk tbody tr").first.locator("td")).to_have_text(["20%", "60%", "4%", "12%"])
    expect(page.locator("#scenarios .scatterlayer .trace")).to_have_count(11)

    raised, _, closed = life(MARKUP)
    web.issue(forecast(MARKUP), raised)
    expect(page.locator("#open")).to_contain_text(raised.text)
    expect(page.locator("#health")).to_have_text("Normal")
    median = page.evaluate("document.getElementById('fan').data.find((trace) => trace.name === 'Median')")
    assert median["y"][1:] == forecast().quantiles[:, 49].tolist()
    assert median["x"][0] == f"{forecast().issue_time:%Y-%m-%dT%H:%M:%S}"
    web.issue(closed)
    expect(page.locator("#history")).to_contain_text(closed.text)
    expect(page.locator("#open")).to_have_text("None")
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
    expect(page.locator("h1")).to_have_text("farm 900")
    page.get_by_label("Only alerts and faults").check()
    expect(page.locator("#sites b")).to_have_text(["farm 900", "farm 700", "farm 800"])
    page.get_by_label("Find a site").fill("FARM 8")
    page.locator("#sites a").click()
    expect(page.locator("#health")).to_have_text("Stale")
    page.get_by_label("Only alerts and faults").uncheck()
    page.get_by_title("farm 8", exact=True).click()
    expect(page.locator("#health")).to_have_text("No forecast yet")
    expect(page.locator("#fan svg")).to_have_count(0)

    web.run(web.redis.zadd, f"{web.servers.key_prefix}archive:forecasts:farm 80", {b"12345678\x01?": NOW})
    page.get_by_title("farm 80", exact=True).click()
    expect(page.locator("#problem")).to_contain_text("damaged")
    expect(page.locator("#link")).to_have_text("Connected")


def test_the_console_works_with_a_token(web, page):
    web.start(token=TOKEN)
    web.issue(forecast())
    addresses = []
    page.on("request", lambda request: addresses.append(request.url))
    page.goto(web.url)
    page.get_by_label("Token").fill("wrong ✓")
    page.keyboard.press("Enter")
    expect(page.locator("#sign-in-problem")).to_have_text("That token was refused.")
    page.get_by_label("Token").fill(TOKEN)
    page.keyboard.press("Enter")
    with page.expect_download() as download:
        page.get_by_text("CSV").click()
    assert len(download.value.path().read_text().splitlines()) == 25
    assert not any(TOKEN in address for address in addresses)
