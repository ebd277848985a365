import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from calandria.core.errors import CalandriaError
from calandria.physics import steam, sugar
from calandria.physics.evaporator_balance import heat_transfer_coefficient, steady_state

MILL = {
    "exhaust_pressure": 2.36,
    "pressures": (1.72, 1.2, 0.6, 0.2),
    "areas": (4400, 2000, 1000, 1450),
    "feed_flow": 325800,
    "feed_temperature": 100,
    "feed_brix": 18.9,
    "syrup_brix": 66,
}


@pytest.mark.parametrize(
    ("bar", "celsius", "latent"), [(0.2, 60.06, 2357.5), (1.0, 99.61, 2257.5), (2.5, 127.41, 2181.2)]
)
def test_steam_agrees_with_the_steam_tables(bar, celsius, latent):
    assert steam.saturation_temperature(bar) == approx(celsius, abs=0.1)
    assert steam.saturation_pressure(celsius) == approx(bar, rel=0.005)
    assert steam.latent_heat(bar) == approx(latent, rel=0.0015)


def test_syrup_properties_match_their_check_values():
    assert sugar.density(66, 64) == approx(1307.04, abs=0.005)
    assert sugar.heat_capacity(66, 64) == approx(2.7905, abs=5e-5)
    assert sugar.boiling_point_rise(66, 60) == approx(3.858, abs=5e-4)


@given(st.floats(5, 85), st.floats(40, 130))
def test_vapour_temperature_inverts_the_boiling_point_rise(brix, vapour):
    assert sugar.vapour_temperature(brix, vapour + sugar.boiling_point_rise(brix, vapour)) == approx(vapour)


def test_the_first_coefficient_is_the_published_one():
    assert heat_transfer_coefficient(1674, 115.5, 28.9) == approx(6690, abs=1)


def test_the_balance_matches_an_independent_implementation():
    balance = steady_state(**MILL)
    assert balance.brix == approx((28.63, 34.39, 44.54, 66), abs=0.05)
    assert balance.bleed_share == approx(0.706, abs=0.002)
    assert balance.vapour == approx((110730, 36030, 40790, 44960), abs=10)
    assert balance.coefficient == approx((6820, 3846, 4757, 2931), abs=1)
    assert balance.exhaust_steam == approx(122400, abs=50)


def test_the_balance_is_near_the_mills_measurements():
    assert steady_state(**MILL).bleed_share == approx(0.73, abs=0.04)
    assert steady_state(**MILL | {"exhaust_pressure": 2.402}).bleed_share == approx(0.73, abs=0.002)
    profile = steady_state(**MILL | {"feed_brix": 17.15, "syrup_brix": 68.03}).brix[:3]
    assert profile == approx((27.02, 32.98, 43.77), abs=0.05)
    for found, measured, tolerance in zip(profile, (28.90, 37.07, 48.45), (2.5, 4.5, 5), strict=True):
        assert found == approx(measured, abs=tolerance)


def test_an_impossible_operating_point_is_refused():
    with pytest.raises(CalandriaError, match="No steady state"):
        steady_state(**MILL | {"syrup_brix": 20})
