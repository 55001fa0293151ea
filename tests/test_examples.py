import jax
import pytest

import jaxnet
from examples import common_hazard, maintenance_budget, screen_designs, table1, weather_model, which_to_expand


def test_table1(capsys):
    curve = table1.main()
    printed = capsys.readouterr().out
    assert "stand-in" in printed
    assert [int(line.split()[0]) for line in printed.splitlines()[-11:]] == table1.STEPS
    assert min(point.variance_ratios.crude_to_stratified for point in curve.points) >= 40


def test_which_to_expand():
    assert which_to_expand.main()["unit"].startswith("unit-22-50MW")  # the units that fail least


@pytest.mark.long
@jax.numpy_dtype_promotion("standard")  # Optax's schedules mix integers and floats
def test_maintenance_budget():
    before, after = maintenance_budget.main()
    assert before > 1e-3 and 1e-8 < after < 1e-7


@pytest.mark.long
@jax.numpy_dtype_promotion("standard")
def test_weather_model():
    assert weather_model.main() == pytest.approx(weather_model.TRUTH, abs=0.15)  # each has a standard error near 0.04


def test_screen_designs():
    best, designs = screen_designs.main()
    exact = [jaxnet.reliability(network, method="exact").reliability for network in [best, *designs]]
    assert exact[0] == pytest.approx(max(exact))


@pytest.mark.long
def test_common_hazard():
    shared, independent = common_hazard.main()
    true = jaxnet.reliability(common_hazard.with_risks(), seed=0, rel_error=0.01).unreliability
    assert shared == pytest.approx(true, rel=0.05)
    assert shared > 100 * independent
