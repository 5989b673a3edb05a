"""Labels that are not where they are first looked for, and time that is out of order."""

import numpy as np
import pandas as pd
import pytest
import xarray
from numpy.testing import assert_allclose

import fastgft
from tests.support import noise

N, TIMES = 12, 7
GRAPH = fastgft.graphs.sensor(N)
SHUFFLED, STEPS = np.random.default_rng(0).permutation(N), np.array([3, 0, 6, 1, 5, 2, 4])
DAYS = pd.date_range("2021-03-29", periods=TIMES)


def heat(lam):
    return np.exp(-lam)


def indexed(values, **coords):
    array = xarray.DataArray(values, {k: ("place", v) for k, v in coords.items()}, ["place"])
    for name in coords:
        array = array.set_xindex(name)
    return array


def test_an_index_of_another_name_aligns_the_signal_and_is_kept():
    x, P = noise(N), fastgft.prepare(GRAPH, [heat, np.cos])
    found = P(indexed(x[SHUFFLED], latitude=noise(N), station=SHUFFLED))
    assert_allclose(found.sel(station=np.arange(N)), P(x))
    assert_allclose(P.inverse(found[SHUFFLED]).sel(station=5), x[5], atol=1e-6)
    assert_allclose(P(indexed(x, latitude=noise(N))), P(x))
    with pytest.raises(ValueError, match="no vertex labelled 12"):
        P(indexed(x, station=SHUFFLED + 1))
    with pytest.raises(ValueError, match="drop_indexes"):
        P(indexed(x, station=SHUFFLED, row=np.arange(N)))


def test_a_dataset_gets_advice_that_works():
    P = fastgft.prepare(GRAPH, heat)
    dataset = xarray.Dataset({"rain": ("place", noise(N)), "wind": ("place", -noise(N))})
    with pytest.raises(TypeError, match=r"dataset\['rain'\].*to_dataarray"):
        P(dataset)
    assert_allclose(P(dataset.to_dataarray().transpose(..., "variable"))[:, 0], P(dataset["rain"]))


@pytest.mark.parametrize(
    "times",
    [DAYS, DAYS.tz_localize("UTC"), DAYS.to_period(), DAYS - DAYS[0], DAYS.date, DAYS.astype(str)],
)
def test_time_is_taken_in_its_own_order(times):
    delay = fastgft.prepare_joint(GRAPH, lambda lam, omega: np.exp(-lam - 1j * omega), TIMES)
    x = noise(N, TIMES)
    gaps = np.where(x > 0.5, np.nan, x)
    for call, given in (delay, x), (lambda x: fastgft.interpolate(GRAPH, x, time_weight=1), gaps):
        frame = pd.DataFrame(given, columns=times).iloc[:, STEPS]
        assert list(call(frame).columns) == list(frame.columns)
        assert_allclose(call(frame), call(given)[:, STEPS], atol=1e-12)
    array = xarray.DataArray(x, {"day": DAYS}, ["place", "day"])[:, STEPS]
    assert_allclose(delay(array.chunk(place=4)), delay(x)[:, STEPS], atol=1e-12)


def test_time_that_cannot_be_sorted_is_not_taken_in_silence():
    smooth = fastgft.prepare_joint(GRAPH, lambda lam, omega: 1 / (3 + lam - np.cos(omega)), TIMES)
    with pytest.warns(fastgft.AccuracyWarning, match="do not ascend"):
        smooth(pd.DataFrame(noise(N, TIMES), columns=2000 + STEPS))
    with pytest.raises(ValueError, match="NaT"):
        smooth(pd.DataFrame(noise(N, TIMES), columns=DAYS.where(STEPS > 0)))
