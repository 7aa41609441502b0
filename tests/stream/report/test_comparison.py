import numpy as np
import pandas as pd
import pytest
import scoringrules

from agents.clock import DAY, HOUR
from agents.errors import GustlineError
from agents.intake.history import History
from agents.settings import SiteSettings
from stream.files.series.supplier import SupplierTable
from stream.report.batch import Batch
from stream.report.comparison import Comparison, Supplier
from tests.made_up_outputs import forecast

START = 20_000 * DAY


def compared(rows, step_s=HOUR, site_step=HOUR, lead=None, levels=()):
    """The farm gives 10 of its 20 MW throughout, but for a gap in its sixth step."""
    settings = SiteSettings(name="north", capacity_mw=20, step=site_step, horizon=24 * site_step)
    supplier = Supplier.of(
        SupplierTable(pd.DataFrame(rows), list(levels), "MW", step_s, [], {}), settings, lead
    )
    power = np.where(np.arange(60) == 6, np.nan, 0.5)
    measured = History(START, site_step, power, np.isfinite(power), ())
    comparison = Comparison(supplier, settings, measured, START, START + 4 * site_step)
    for number in range(4):
        comparison.add(Batch.of([forecast(issued=START + number * site_step, step=site_step)]))
    return comparison.scores()


def test_gustline_has_no_later_start_and_both_lose_the_unmeasured_hours():
    valid = START + HOUR * np.array([5, 6, 7, 40])
    rows = {
        "issue_time": START + 2 * HOUR - 60,
        "valid_time": valid,
        "point": [12, 0, 9, 0],
        "q10": 8,
        "q90": 11,
    }
    scores, ours = compared(rows, levels=(10, 90)), forecast(issued=START + HOUR)
    overall = scores["overall"]
    assert (overall["count"], scores["unpaired"], overall["first_lead_h"]) == (2, 2, 4)
    assert overall["supplier"] == {"nmae": 7.5, "nrmse": 7.9057, "bias": 2.5, "pinball": 0.75}
    assert overall["gustline"]["nmae"] == pytest.approx(5 * np.abs(ours.point[[3, 5]] - 10).mean(), abs=1e-4)
    loss = scoringrules.quantile_score(10.0, ours.quantiles[[3, 5]][:, [9, 89]], np.array([0.1, 0.9]))
    assert overall["gustline"]["pinball"] == pytest.approx(5 * loss.mean(), abs=1e-4)


def test_the_finer_of_the_two_is_averaged_over_whole_intervals():
    quarters = {"valid_time": START + HOUR + 900 * np.arange(1, 7), "point": [8, 10, 12, 14, 0, 0]}
    overall = compared(quarters, step_s=900, lead=HOUR)["overall"]
    assert (overall["count"], overall["supplier"]["bias"]) == (1, 5)
    overall = compared({"valid_time": [START + 3 * HOUR], "point": 9}, site_step=900, lead=3 * HOUR)[
        "overall"
    ]
    ours = forecast(issued=START, step=900).point[8:12].mean()
    assert overall["gustline"]["bias"] == pytest.approx(5 * (ours - 10), abs=1e-4)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ({"valid_time": [START + DAY], "point": 9000}, "does not fit"),
        ({"valid_time": [START + DAY + 1800], "point": 9}, "do not line up"),
        ({"valid_time": [START + 9 * DAY], "point": 9}, "none was issued"),
        ({"issue_time": START, "valid_time": [START + 2 * DAY], "point": 9}, "horizon of 24h does not cover"),
    ],
)
def test_a_file_that_cannot_be_compared_says_why(rows, cause):
    with pytest.raises(GustlineError, match=cause):
        compared(rows)
