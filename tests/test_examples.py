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


def test_maintenance_budget():
    even, optimised = maintenance_budget.main()
    assert optimised < 0.6 * even


def test_weather_model():
    assert weather_model.main() == pytest.approx(weather_model.TRUTH, abs=0.15)  # each has a standard error near 0.04


def test_screen_designs():
    best, designs = screen_designs.main()
    exact = [jaxnet.reliability(network, method="exact").reliability for network in [best, *designs]]
    assert exact[0] == pytest.approx(max(exact))


def test_common_hazard():
    def exact(chance):
        document = jaxnet.to_dict(jaxnet.example("dodecahedron"))
        document["arcs"] = [arc | {"failure_probability": chance} for arc in document["arcs"]]
        return jaxnet.reliability(jaxnet.from_dict(document), method="exact").unreliability

    mixed, independent = common_hazard.main()
    assert mixed == pytest.approx(
        sum(weight * exact(chance) for weight, chance in common_hazard.WEATHER.values()), rel=0.03
    )
    assert mixed > 1000 * independent
