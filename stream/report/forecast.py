"""How well the forecast and its ramp warning would have done, from the daily scores."""

from typing import Any

from ..daily.forecast import pooled_scores
from ..formatting import Table, number
from ..store.reading import read
from ..store.store import Store
from .blocks import Block

_HEADLINE_S = 30


def warning_blocks(store: Store) -> tuple[list[Block], list[str]]:
    """The scores over all days and sensors, as a table and a sentence."""
    sensors, network = (read(store, table) for table in ("forecast", "network_forecast"))
    if sensors.is_empty() or not (own := pooled_scores(sensors).drop_nulls("skill").to_dicts()):
        return [], []
    rows = [_cells("A sensor", scores) for scores in own]
    if sensors["sensor"].n_unique() > 1 and len(network):
        pooled = pooled_scores(network).drop_nulls("skill")
        rows += [_cells("The network's mean", scores) for scores in pooled.to_dicts()]
    errors = ["RMSE (W/m²)", "Persistence (W/m²)", "Error saved"]
    table = Table(
        "The forecast against persistence, and its ramp warnings",
        ["Of", "Ahead", "Time scored", *errors, "Band held", "Ramps warned of", "False warnings"],
        rows,
        "Over all days and sensors, from past samples only. The time scored is a share of that in "
        "daylight. Persistence assumes that the light stays as it is. The band should hold 90% of "
        f"the values. A ramp is a change of {store.plan.ramp_w_m2:g} W/m² or more within the time "
        "ahead, and a warning says that one is likelier than not.",
        wide=True,
    )
    headline = min(own, key=lambda scores: abs(scores["horizon_s"] - _HEADLINE_S))
    share, skill = headline["share"], headline["skill"]
    sentence = (
        f"Over {'all' if share == 1 else f'{share:.0%} of'} the time in daylight, the forecast "
        f"{headline['horizon_s']} s ahead erred {abs(skill):.0%} {'less' if skill > 0 else 'more'} "
        "than persistence."
    )
    return [table], [sentence]


def _cells(subject: str, scores: dict[str, Any]) -> list[str]:
    hits, misses, wrong = scores["hits"], scores["misses"], scores["false_warnings"]
    shares = (
        scores["skill"],
        scores["coverage"],
        hits / (hits + misses) if hits + misses else None,
        wrong / (hits + wrong) if hits + wrong else None,
    )
    return [
        subject,
        f"{scores['horizon_s']} s",
        f"{scores['share']:.0%}",
        number(scores["rmse"], 1),
        number(scores["rmse_persistence"], 1),
        *(number(None, 0) if share is None else f"{share:z.0%}" for share in shares),
    ]
