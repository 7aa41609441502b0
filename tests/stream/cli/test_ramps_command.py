import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from agents.errors import GustlineError
from stream.cli.main import build

# A rise of 6 MW from 04:00 to 06:00, and a fall of 3 MW from 12:00 to 13:00.
MEGAWATTS = np.interp(np.arange(108) / 6, [4, 6, 12, 13], [1, 7, 7, 4])


@pytest.fixture
def ramps(tmp_path):
    def run(*flags, power=MEGAWATTS, without=()):
        times = pd.date_range("2024-07-04", periods=len(power), freq="10min", tz="UTC")
        file = tmp_path / "<farm>.csv"
        pd.DataFrame({"time": times, "power_mw": power}).drop(index=list(without)).to_csv(file, index=False)
        arguments = ["ramps", str(file), "--out", str(tmp_path / "plot.html"), *flags]
        return CliRunner().invoke(build(), arguments, catch_exceptions=False).output

    return run


def test_lists_and_plots_the_ramps(ramps, tmp_path):
    lines = [" ".join(line.split()) for line in ramps("--capacity", "10MW").splitlines()]
    assert lines[1] == "2024-07-04 04:00 2024-07-04 06:00 up 2 h 60% 30% 6.00 3.00"
    assert lines[2] == "2024-07-04 12:00 2024-07-04 13:00 down 1 h 30% 30% 3.00 3.00"
    assert lines[4].startswith("2 ramps (1 up, 1 down) of at least 15% of capacity")
    page = (tmp_path / "plot.html").read_text(encoding="utf-8")
    assert "Ramps in &lt;farm&gt;.csv" in page
    assert "<script src" not in page


def test_flags_change_what_counts(ramps):
    assert "1 ramp (1 up, 0 down)" in ramps("--capacity", "10MW", "--threshold", "50%")
    assert "0 ramps" in ramps("--capacity", "10MW", "--threshold", "0.5", "--longest", "1h")
    assert "of 1h steps" in ramps("--capacity", "10MW", "--step", "1h")


def test_capacity_is_assumed_aloud(ramps):
    assert "a capacity of 7 MW" in ramps()


def test_a_change_across_a_gap_is_no_ramp(ramps):
    assert "1 ramp (0 up, 1 down)" in ramps("--capacity", "10MW", without=range(25, 36))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--threshold", "15"], "--threshold"),
        (["--door", "nan"], "--door"),
        (["--longest", "soon"], "--longest"),
        (["--longest", "5min"], "--longest"),
        (["--step", "5min"], "--step"),
        (["--capacity", "2MW"], "--capacity"),
    ],
)
def test_a_bad_flag_is_named(ramps, flags, cause):
    with pytest.raises(GustlineError, match=cause):
        ramps(*flags)
