import numpy as np
import pytest

from hor_phy.dsp.radiometer import largest_magnitude


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("extreme", [0.75, -0.75, -np.inf, np.nan, -np.nan])
@pytest.mark.parametrize("row", [0, 500, 1000])
def test_the_largest_magnitude_is_found_wherever_it_lies(dtype, extreme, row):
    values = np.random.default_rng(0).uniform(-0.5, 0.5, (1001, 2)).astype(dtype)
    values[row, 1] = extreme
    np.testing.assert_equal(largest_magnitude(values), abs(extreme))
    assert largest_magnitude(values[:, :1]) == np.abs(values[:, 0]).max()
