from dataclasses import replace

import numpy as np

from agents.clock import DAY
from agents.conditions.survey import survey
from stream.demo.simulation import START
from tests.agents.point.farms import SITE, SPLIT, whole_history


def test_the_yardstick_is_the_height_that_covers_the_history_and_not_one_that_came_late():
    history = whole_history().until(SPLIT)
    (usual,) = history.runs[0].levels
    late = usual.partition("/")[0] + "/90m"
    runs = [
        replace(run, levels=(late, usual), wind=np.repeat(run.wind, 2, axis=0))
        if run.available_at > START + 25 * DAY
        else run
        for run in history.runs
    ]
    norms, _ = survey(SITE, replace(history, runs=tuple(runs)))
    assert [response.level for response in norms.responses] == [usual]
