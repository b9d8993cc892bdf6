"""Irradiance from the weather by backward elimination, after Pathak, Faraz and Jain."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ....kernels.stats.likelihood import Floats
from ...errors import InputError
from ..data.columns import pick, usable, varying
from ..data.model_input import ModelInput, SiteLike, Source
from ..estimates import fitting, rows_text
from .climatology import month_by_hour
from .model import Response, WeatherModel
from .predictors import WEATHER_ROLES, ZENITH, Place, offered, place_of, weather_table, with_derived
from .regression import eliminate, model_of, prediction_errors
from .result import Elimination, WeatherRegression, WeatherSeries

_HELD_OUT_SHARE = 0.2
_HIGH_VIF = 10
_NIGHT = 5.0  # W/m2
_NIGHT_SHARE = 0.1


def fit_weather(
    source: Source,
    y: str | None = None,
    x: Sequence[str] = (),
    *,
    derive: bool = False,
    alpha: float = 0.05,
    mape_floor: float = 50.0,
    min_irradiance: float | None = None,
    site: SiteLike = None,
) -> WeatherRegression:
    """Regress irradiance, and its square root, on the weather; keep the significant predictors.

    Parameters
    ----------
    source : path or frame
        A file or a frame, or a store, which gives hourly means.
    y : str, optional
        The column of irradiance, in W/m2. By default the only horizontal one.
    x : sequence of str, optional
        Columns, or ``day_of_year``, ``time_of_day``, ``zenith``, and ``NAME_sin`` or ``NAME_cos``
        of a column in degrees. By default temperature, humidity, wind and, if known, the zenith.
    derive : bool, default False
        Add every predictor that can be derived.
    alpha : float, default 0.05
        A predictor with a p-value above this is removed.
    mape_floor : float, default 50
        Percentage errors count only where ``y`` is above this, in W/m2.
    min_irradiance : float, optional
        Use only rows above this, in W/m2. By default 0, and for a store the site's ``min_mean``.
    site : Site or path, optional
        The site or its file, for the time zone, the location and a file's calibration.

    Returns
    -------
    WeatherRegression
        Both eliminations with their errors in W/m2, and the better model as ``equation``.

    Raises
    ------
    InputError
        For a missing column, too few rows, or a constant or collinear predictor.

    References
    ----------
    Pathak, Faraz and Jain, *Irradiance Prediction Model with Step wise Backward Linear Regression*.

    Examples
    --------
    >>> import numpy as np, polars as pl
    >>> air, noise = np.random.default_rng(0).uniform(10, 30, (2, 200))
    >>> fit = fit_weather(pl.DataFrame({"ghi": 25 * air + noise, "temperature": air}))
    >>> round(fit.equation.slopes["temperature"])
    25
    """
    if not 0 < alpha <= 1:
        raise InputError(f"alpha must be above 0 and at most 1, not {alpha}")
    if not mape_floor >= 0:
        raise InputError(f"the floor for MAPE must be 0 or more, not {mape_floor}")
    given = ModelInput(source, site, undated=True)
    y, x = y or _global_irradiance(given), [x] if isinstance(x, str) else list(x)
    named = bool(x)
    x = x or [name for name in given.having_role(*WEATHER_ROLES) if name != y]
    if not x and not derive:
        given.only([], "temperature, humidity or wind", "--x")
    if min_irradiance is None:
        min_irradiance = given.site.analysis.min_mean if given.store else 0.0
    table = weather_table(given, [y, *x])
    place = place_of(given, table)
    x, notes = (x, []) if named else varying(table, x)
    extra = [name for name in offered(table, x, place) if derive or (name == ZENITH and not named)]
    rows, dropped = _rows(table, y, x, extra, place, min_irradiance)
    y, *names = rows.columns[1:]
    measured, split = rows[y].to_numpy(), _training_rows(rows.height)
    predictors = {name: rows[name].to_numpy() for name in names}
    time = rows["time"] if rows["time"].dtype.is_temporal() else None
    # A predictor that is constant in the training rows cannot be fitted there.
    earlier = {name: predictors[name][:split] for name in names if np.ptp(predictors[name][:split])}

    def fit(response: Response) -> tuple[Elimination, WeatherModel, WeatherSeries]:
        with fitting(f"{y} on {rows.height:,} rows"):
            steps = eliminate(measured, predictors, response, alpha)
        with fitting(f"{y} on the first {split:,} rows, with the rest held out"):
            trained = eliminate(measured[:split], earlier, response, alpha)[-1]
        model = model_of(steps[-1], y, response, place)
        fitted = model.evaluate(predictors, rows.height)
        predicted = model_of(trained, y, response, place).evaluate(predictors, rows.height)[split:]
        scores = (
            prediction_errors(measured, fitted, mape_floor),
            prediction_errors(measured[split:], predicted, mape_floor),
        )
        series = WeatherSeries(time, measured, fitted, measured - fitted, predicted)
        return Elimination(steps, *scores), model, series

    plain, sqrt = fit("plain"), fit("sqrt")
    best, model, series = min(plain, sqrt, key=lambda found: found[0].held_out.rmse)
    guess = np.full(rows.height - split, measured[:split].mean())
    climatology = None
    if time is not None:
        usual = month_by_hour(time, measured[:split])
        climatology = prediction_errors(measured[split:], usual, mape_floor)
    return WeatherRegression(
        y=y,
        x=tuple(names),
        offered=tuple(offered(table, names, place)),
        n=rows.height,
        dropped=dropped,
        alpha=alpha,
        mape_floor=mape_floor,
        held_out_from=f"row {rows['time'][split]}" if time is None else time[split],
        plain=plain[0],
        sqrt=sqrt[0],
        mean_held_out=prediction_errors(measured[split:], guess, mape_floor),
        equation=model,
        warnings=(*notes, *_cautions(best, measured, time is not None)),
        series=series,
        month_by_hour_held_out=climatology,
    )


def _training_rows(rows: int) -> int:
    return int(rows * (1 - _HELD_OUT_SHARE))


def _global_irradiance(given: ModelInput) -> str:
    lights = given.having_role("irradiance")
    level = [name for name in lights if given.site.sensor(name).plane == "horizontal"]
    return given.only(level or lights, "irradiance", "--y")


def _cautions(best: Elimination, measured: Floats, dated: bool) -> tuple[str, ...]:
    cautions = [] if dated else ["No times were found, so the rows are taken in their order."]
    if inflated := [name for name, vif in best.steps[0].vif.items() if vif > _HIGH_VIF]:
        cautions.append(
            f"The VIF of {', '.join(inflated)} is above {_HIGH_VIF}: "
            "predictors so nearly collinear have unstable coefficients and p-values."
        )
    if (dark := np.mean(measured < _NIGHT)) > _NIGHT_SHARE:
        cautions.append(
            f"{dark:.0%} of the rows are under {_NIGHT:g} W/m2. If they are nights, "
            f"leave them out with --min-irradiance {_NIGHT:g}."
        )
    return tuple(cautions)


def _rows(
    table: pl.DataFrame, y: str, x: list[str], extra: list[str], place: Place, min_irradiance: float
) -> tuple[pl.DataFrame, dict[str, int]]:
    """``time``, ``y`` and the predictors on the usable rows, and the count of the others."""
    picked = pick(with_derived(table, [*x, *extra], place), [y, *x, *extra])
    rows, dropped = usable(picked, 1, min_irradiance)
    if _training_rows(rows.height) < len(x) + 3:
        raise InputError(
            f"too few rows for {len(x)} predictors: {rows_text(rows.height, dropped, 'rows')}"
        )
    # Drop a derived predictor that is constant, such as the day of the year on one day's rows.
    training = rows.head(_training_rows(rows.height))
    return rows.drop(name for name in extra if training[name].n_unique() == 1), dropped
