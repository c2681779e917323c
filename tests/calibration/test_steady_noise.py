import numpy as np
import pytest

from hor_phy.basics.errors import HorWarning
from hor_phy.calibration.canceller import score_canceller
from hor_phy.calibration.spectra import noise_figures
from hor_phy.dsp.canceller import Design

pytestmark = pytest.mark.filterwarnings("error::hor_phy.basics.errors.HorWarning")


def noise(count, seed=1):
    """At −40 dBFS."""
    return (
        0.01 / 2**0.5 * np.random.default_rng(seed).standard_normal(2 * count, np.float32).view(np.complex64)
    )


def test_a_receivers_floor_and_drift_are_those_of_its_steady_noise():
    samples = noise(400_000) * 10 ** (np.linspace(-0.1, 0.1, 400_000) / 20)  # 0.5 dB a second
    assert noise_figures(samples, 1e6)["noise_dbfs"].value == pytest.approx(-40, abs=0.03)
    samples[:8000] *= 3
    samples[100_000:300_000] = 0
    with pytest.warns(HorWarning, match="settling start.*zeros.*left out of the noise floor"):
        figures = noise_figures(samples, 1e6)
    for key, value in (("noise_dbfs", -40), ("band_noise_dbfs", -40), ("noise_drift_db_per_s", 0.5)):
        assert abs(figures[key].value - value) < 3 * figures[key].uncertainty < 0.25, key
    assert figures["effective_sample_share"].value > 0.9
    with pytest.warns(HorWarning, match="That is kept"):
        kept = noise_figures(samples, 1e6, keeps_all=True)
    assert kept["noise_dbfs"].value == pytest.approx(10 * np.log10(np.mean(np.abs(samples) ** 2)), abs=0.02)


@pytest.mark.parametrize(("keeps_all", "floor_db"), [(False, 40), (True, 40 - 10 * np.log10(1.8))])
def test_the_cancellers_floor(keeps_all, floor_db):
    sent, quiet = 100 * noise(20_000, 2), noise(20_000, 3)
    quiet[:2000] *= 3
    with pytest.warns(HorWarning, match="settling start"):
        summary = score_canceller(sent, sent + noise(20_000), Design(3, 1, 1), quiet, keeps_all).summary()
    assert summary["noise_floor_db"] == pytest.approx(floor_db, abs=0.3)
    assert "settling start" in summary["notices"][0]
