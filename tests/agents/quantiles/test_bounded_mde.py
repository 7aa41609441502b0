import numpy as np
import pytest

from agents.quantiles import members
from agents.quantiles.bounded_mde import fit_bounded_mde, parameters, pinball_gradient
from agents.scoring.quantiles import pinball, tally
from tests.agents.quantiles.simulated import forecasts, width


@pytest.mark.parametrize(
    ("leads_h", "scale"), [((1 / 12, 1, 12, 72), 1.0), ((1, 6), 0.2)], ids=["power", "speed"]
)
def test_it_learns_the_true_distribution(leads_h, scale):
    model = fit_bounded_mde(*forecasts(2000, leads_h, scale=scale, missing=0.1)[:2])
    context, observed, truth = forecasts(3000, leads_h, seed=1, scale=scale, missing=0.1)
    quantiles = model.quantiles(context)
    assert pinball(quantiles, observed).mean() < 1.01 * pinball(truth, observed).mean()
    assert tally(context.point[:, None], quantiles[:, None], observed[:, None]).scores().coverage_error < 1.5
    groups = [context.no_weather, context.disagreement < 0.015, context.disagreement > 0.035]
    for rows in groups + [context.lead_h == lead for lead in leads_h]:
        assert width(quantiles[rows]) == pytest.approx(width(truth[rows]), rel=0.15)


def test_the_same_rows_give_the_same_model():
    context, observed, _ = forecasts(100)
    first, second = (fit_bounded_mde(context, observed).quantiles(context) for _ in range(2))
    assert np.array_equal(first, second)


def test_the_gradient_is_that_of_the_pinball_loss():
    context, observed, _ = forecasts(20)
    shapes, random = [members.gaussian(), members.gamma(), members.beta()], np.random.default_rng(0)
    outputs, typical = random.normal(0, 0.3, (40, 5)), np.full(40, 0.1)

    def loss(outputs):
        mean, sigma, weights = parameters(outputs, context.point, typical)
        combined = members.ensemble_quantiles(shapes, mean, np.tile(sigma[:, None], 3), weights)
        return pinball(combined.clip(0, 1), observed) / typical

    nudges = 1e-7 * np.eye(5)
    expected = np.column_stack([(loss(outputs + nudge) - loss(outputs)) / 1e-7 for nudge in nudges])
    gradient = pinball_gradient(shapes, context.point, typical, observed)
    over_all_levels = np.mean([gradient(step, np.arange(40), outputs) for step in range(9)], axis=0)
    assert over_all_levels == pytest.approx(expected, abs=1e-4)
