import pandas as pd
import pytest

from stream.files.cells import delimited, limits
from stream.files.notes import Notes

A, B = "2024-05-14 01:00", "2024-05-14 02:00"


@pytest.mark.parametrize(
    "content",
    [
        f'"time","MW"\n"7","{A}",1.5\n"9","{B}",2.5\n',
        f'"MW" "Hz"\n"{A}" 1.5 50\n"{B}" 2.5 50\n',
        "time MW\n20240514/0100 1.5\n20240514/0200 2.5\n",
        "05/14/24\tOutput (MW)\nHour\tSOLAR\tWIND\n1\t9\t1.5\n2\t9\t2.5\n",
        "05/14/24\t\tOutput (MW)\n\tHour\t\tSOLAR\tWIND\n\t1\t\t9\t\t1.5\n\t2\t\t9\t\t2.5\n",
        f"単位[MW平均]\nDATE,火力(石炭),風力発電実績\n{A},9,1.5\n{B},9,2.5\n".encode("cp932"),
    ],
    ids=["row names", "times as row names", "slash", "day in the title", "padded", "Shift-JIS"],
)
def test_forms(power, content):
    assert power(content).frame["power"].to_dict() == {
        pd.Timestamp(A, tz="UTC"): 1.5,
        pd.Timestamp(B, tz="UTC"): 2.5,
    }


@pytest.mark.parametrize(
    ("odd", "is_plain"),
    [
        (["", "# a remark", "time,MW", f"{A},1,surplus", f'"{A}"," 1,5 "', "Total"], True),
        ([f'{A},"two', 'lines"'], False),
        (['# a pipe,"wide'], False),
    ],
)
def test_the_bulk_is_split_as_single_lines_are(monkeypatch, odd, is_plain):
    rows = [f"{time},{n}" for n, time in enumerate(pd.date_range(A, periods=500, freq="h"))]
    data = "\n".join(["Report", "", "time,MW", *rows[:450], *odd, *rows[450:], "End"]).encode()
    in_bulk, results = delimited._in_bulk, []
    monkeypatch.setattr(delimited, "_in_bulk", lambda *given: results.append(in_bulk(*given)))
    by_line, _ = delimited.read_delimited("a.csv", data, Notes())
    assert (results[0] is not None) == is_plain
    if is_plain:
        pd.testing.assert_frame_equal(results[0], by_line)


def test_only_a_long_read_shows_progress(power, hourly, monkeypatch, capsys):
    content = hourly("time,MW", *range(500))
    power(content)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(limits, "_LONG_READ_ROWS", 500)
    power(content)
    assert "export.csv: read 100% of 501 rows" in capsys.readouterr().err
