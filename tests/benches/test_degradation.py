import json

import pytest

from heliostream.benches.degradation import degradation, race_rdtools
from heliostream.stream import Site


def test_the_contenders_fit_one_model_and_ours_reaches_the_highest_likelihood(capsys):
    degradation(quick=True, as_json=True)
    (race,) = json.loads(capsys.readouterr().out)["races"]
    ours = race["loglik"]["heliostream"]
    assert len(race["loglik"]) == len(race["time_s"]) == 4
    for theirs in race["loglik"].values():
        assert theirs == pytest.approx(ours, abs=0.5) and theirs <= ours + 1e-8


def test_a_real_plants_year_on_year_rate_is_rdtools_and_as_narrow(shared):
    meter = {"tilt_deg": 45, "azimuth_deg": 158}
    site = Site(latitude=39.7406, longitude=-105.1775, sensors={"power_w": meter})
    race = race_rdtools(shared / "data/daily/system-50.csv.gz", site, rounds=1)
    (ours, low, high), (theirs, their_low, their_high) = (r["rate_pct"] for r in race.values())
    assert ours == pytest.approx(theirs, abs=0.3)
    assert high - low == pytest.approx(their_high - their_low, rel=0.25)
