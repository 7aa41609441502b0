from tests.made_up_outputs import alert, life

TOKEN, READ_TOKEN = "a-token-for-these-tests", "a-token-that-only-reads"


def acknowledge(client, message, **query):
    return client.post("/api/alerts/acknowledge", params={"alert_id": message.alert_id} | query)


def test_an_acknowledgement_lasts_until_the_alert_ends_or_grows_more_severe(web, client):
    def seen_by():
        return [
            one["acknowledged"] and one["acknowledged"]["by"] for one in client.get("/api/alerts/open").json()
        ]

    def update(turn, severity):
        web.issue(alert(status="updated", turn=turn).model_copy(update={"severity": severity}))

    assert acknowledge(client, alert()).status_code == 404
    web.issue(alert())
    assert seen_by() == [None]
    assert acknowledge(client, alert(), by='Åse "A"').json()["acknowledged"]["by"] == 'Åse "A"'
    acknowledge(client, alert(), by="Bo")
    update(1, "minor")
    update(2, "major")
    assert seen_by() == ['Åse "A"']
    update(3, "severe")
    assert seen_by() == [None]
    acknowledge(client, alert(), by="Bo")
    assert seen_by() == ["Bo"]
    web.issue(alert(status="closed", turn=4))
    assert web.run(web.archive.acknowledgements) == {}


def test_the_read_token_reads_everything_and_writes_nothing(web):
    client = web.start(token=TOKEN, read_token=READ_TOKEN)
    web.issue(life()[0])
    client.headers["authorization"] = f"Bearer {READ_TOKEN}"
    paths = client.get("/openapi.json").json()["paths"]
    assert [client.post(path).status_code for path in paths if "post" in paths[path]] == [403] * 4
    assert [client.get(path).status_code for path in ("/api/alerts/open", "/metrics")] == [200, 200]
    client.headers["authorization"] = f"Bearer {TOKEN}"
    assert acknowledge(client, alert()).status_code == 200
