import pandas as pd
import pytest

from agents.errors import GustlineError
from stream.files.series.supplier import read_supplier
from stream.files.tables import ReadOptions


def read(tmp_path, text, **options):
    (tmp_path / "supplier.csv").write_text(text)
    table = read_supplier([tmp_path / "supplier.csv"], ReadOptions(**options))
    frame = table.frame.copy()
    for name in {"issue_time", "valid_time"} & set(frame):
        frame[name] = pd.to_datetime(frame[name], unit="s").dt.strftime("%d %H:%M")
    return frame.to_numpy().tolist()


@pytest.mark.parametrize(
    ("text", "options", "rows"),
    [
        (
            "time,forecast (kW)\n2024-05-14 01:00,500\n2024-05-14 02:00,750",
            {},
            [["14 01:00", 0.5], ["14 02:00", 0.75]],
        ),
        (
            "Von;Bis;Prognose [MWh]\n14.05.2024 02:00;14.05.2024 02:15;1,5\n"
            "14.05.2024 02:15;14.05.2024 02:30;2",
            {"timezone": "Europe/Berlin", "power_column": "Prognose [MWh]"},
            [["14 00:15", 6], ["14 00:30", 8]],
        ),
        (
            "issued,delivery,P10 (MW),P50 (MW),P90 (MW)\n"
            "2024-05-13 12:00,2024-05-14 02:00,9,5,1\n2024-05-13 12:00,2024-05-14 03:00,8,4,2",
            {"timezone": "Europe/Berlin", "label": "start"},
            [["13 10:00", "14 01:00", 5, 1, 5, 9], ["13 10:00", "14 02:00", 4, 2, 4, 8]],
        ),
        (
            "issue_time,lead,farm,power_mw\n2024-05-14 00:00,1,a,3\n"
            "2024-05-14 00:00,2,a,4\n2024-05-14 00:00,2,b,9",
            {"power_column": "farm=a"},
            [["14 00:00", "14 01:00", 3], ["14 00:00", "14 02:00", 4]],
        ),
        (
            "site,start,end,issue_time,valid_time,point,q90,unit\n"
            "a,2024-05-14T00:00:00+02:00,2024-05-14T01:00:00+02:00,"
            "2024-05-13T10:00:00Z,2024-05-13T23:00:00Z,3,2,MW\n"
            "a,2024-05-14T01:00:00+02:00,2024-05-14T02:00:00+02:00,"
            "2024-05-13T10:00:00Z,2024-05-14T00:00:00Z,4,1,MW",
            {},
            [["13 10:00", "13 23:00", 3, 2], ["13 10:00", "14 00:00", 4, 1]],
        ),
    ],
    ids=["one series", "energy by quarter hours", "exceedance", "leads", "a day-ahead export"],
)
def test_the_usual_forms_become_interval_ends_in_utc_and_megawatts(tmp_path, text, options, rows):
    assert read(tmp_path, text, **options) == rows


def test_two_values_for_a_time_are_refused(tmp_path):
    with pytest.raises(GustlineError, match="a time has several values"):
        read(tmp_path, "time,MW\n2024-05-14 01:00,5\n2024-05-14 02:00,7\n2024-05-14 02:00,6")
