import json

import pytest

from heliostream.benches.degradation import degradation


def test_the_contenders_fit_one_model_and_ours_reaches_the_highest_likelihood(capsys):
    degradation(quick=True, as_json=True)
    (race,) = json.loads(capsys.readouterr().out)["races"]
    ours = race["loglik"]["heliostream"]
    assert len(race["loglik"]) == len(race["time_s"]) == 4
    for theirs in race["loglik"].values():
        assert theirs == pytest.approx(ours, abs=0.5) and theirs <= ours + 1e-8
