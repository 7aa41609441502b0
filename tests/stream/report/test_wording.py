from stream.report.wording import alert_summary, leads_of


def test_leads_are_in_hours_and_minutes():
    assert leads_of({"first_lead_h": 0.1667, "last_lead_h": 6}) == "10 min-6 h"
    assert leads_of({"first_lead_h": 6.25, "last_lead_h": 24}) == "6 h 15 min-24 h"


def test_alerts_that_caught_nothing_have_no_warning_time():
    scores = {"ramps": {"alerts": {"alerts": 4, "ramps": 2, "median_warning_h": None}}}
    assert alert_summary(scores) == "Ramp alerts: 4 raised, 2 ramps measured, none warned of."
