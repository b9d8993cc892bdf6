import warnings
from datetime import timedelta

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from heliostream.benches.faults.trials import record_of
from heliostream.stream.checks.finding import findings_table
from heliostream.stream.checks.registry import judge, summarize
from heliostream.stream.daily.prepared import PreparedDay
from heliostream.stream.site.site import Site
from support.days import EQUINOX, arc, day_from

PLANES = ["horizontal", "horizontal", "direct", "diffuse", "tilted", "unknown"]
GAINS = [1.0, 1.0, 0.5, 0.0, -0.01, np.nan]


@settings(max_examples=30)
@given(
    sensors=st.lists(st.tuples(*map(st.sampled_from, (PLANES, GAINS, GAINS))), max_size=5),
    period_s=st.sampled_from([60, 420, 3600, 86_400]),
    latitude=st.sampled_from([None, 0.0, 89.0]),
)
def test_any_site_is_judged_without_a_warning_even_with_dead_sensors(sensors, period_s, latitude):
    """Each sensor has one gain for 35 days and another for ten."""
    planes = {f"s{at}": {"plane": each[0]} for at, each in enumerate(sensors)}
    place = {} if latitude is None else {"latitude": latitude, "longitude": 0.0}
    site = Site(sensors={**planes, "power": {"role": "power"}}, **place)
    light = arc(period_s)[: 86_400 // period_s]
    with warnings.catch_warnings(action="error"):
        halves = []
        for half in (1, 2):
            columns = {name: each[half] * light for name, each in zip(planes, sensors, strict=True)}
            day = day_from({**columns, "power": light}, site=site, period_s=period_s)
            halves.append(summarize(PreparedDay(day)))
        days = {EQUINOX + timedelta(at): halves[at >= 35] for at in range(45)}
        findings, health = judge(record_of(site, ["power", *planes], days, period_s))
        table = findings_table(findings)
    assert health["sensor"].to_list() == list(planes)
    assert table["size"].is_finite().all()
    assert not table.select("sensor", "kind").is_duplicated().any()
