import re

from tests.commands import gustline


def test_without_a_terminal_the_demo_shows_forecasts_and_alerts_and_leaves_nothing(tmp_path):
    run = gustline(tmp_path, "demo", TMPDIR=str(tmp_path))

    assert (run.returncode, run.stderr) == (0, "")
    assert "SIMULATED" in run.stdout.splitlines()[0]
    assert "The console is at http://127.0.0.1:" in run.stdout
    assert re.search(r"Simulated ridge .* \+24h [\d.]+ MW", run.stdout)
    assert "▲ raised" in run.stdout and "▼ raised" in run.stdout
    assert "100 forecasts" in run.stdout
    assert re.search(r"Simulated region .* Led by Simulated coast \(\d+ MW\)", run.stdout)
    assert not list(tmp_path.iterdir())
