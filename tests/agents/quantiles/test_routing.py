from dataclasses import replace

import numpy as np

from agents.quantiles.baselines import ErrorQuantiles, fit_error_quantiles
from agents.quantiles.routing import fit_by_lead
from tests.agents.quantiles.simulated import forecasts


def test_each_lead_takes_the_better_rival_even_within_a_band():
    context, _, _ = forecasts(60, leads_h=(1, 19, 20), scale=0.5)
    observed = context.point + np.where(context.lead_h == 19, 0.2, 0.1)
    rivals = [lambda *_, shift=shift: ErrorQuantiles(np.full(99, shift)) for shift in (0.1, 0.2)]
    assert np.allclose(fit_by_lead(rivals, context, observed).quantiles(context), observed[:, None])


def test_a_lead_with_too_few_rows_borrows_from_the_next():
    context, observed, _ = forecasts(1500, leads_h=(1, 6, 24))
    rows = (context.lead_h != 6) | (np.arange(len(context)) < 30)
    model = fit_by_lead([fit_error_quantiles], context.take(rows), observed[rows])
    at_six, at_the_end = (replace(context, lead_h=np.full(len(context), lead)) for lead in (6, 24))
    assert np.array_equal(model.quantiles(at_six), model.quantiles(at_the_end))
