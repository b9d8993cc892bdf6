"""Whether dust changes the power that a given irradiance yields, after the Dados Solar paper."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....kernels.stats.interactions import all_terms, products
from ....kernels.stats.likelihood import Floats
from ..data.columns import varying
from ..data.model_input import ModelInput, SiteLike, Source
from ..estimates import Estimate, fitting, residual_acf, t_quantile
from ..weather.predictors import TIME_OF_DAY
from .result import DustEffect, Soiling, SoilingSeries
from .rows import soiling_rows
from .selection import ModelSelection, ModelSpec, Reduction, decorrelated

_ACF_LAGS = 12
_STORE_MIN_IRRADIANCE = 50.0  # W/m2


def fit_soiling(
    source: Source,
    y: str | None = None,
    irradiance: str | None = None,
    dust: Sequence[str] = (),
    x: Sequence[str] = (),
    *,
    min_irradiance: float | None = None,
    site: SiteLike = None,
) -> Soiling:
    """Choose among regressions of log power on irradiance and dust, and measure dust's effect.

    Parameters
    ----------
    source : path or frame
        A file or a frame with several rows a day, or a store, which gives 15-minute means.
    y, irradiance : str, optional
        The columns of power (any unit) and irradiance (W/m2). By default the only ones there are.
    dust : sequence of str, optional
        Columns of any measure of dust. By default those of PM2.5 and PM1.
    x : sequence of str, optional
        Other columns that affect power, such as temperature. Time of day is always included.
    min_irradiance : float, optional
        Use only rows above this, in W/m2. By default 0, and 50 for a store.
    site : Site or path, optional
        The site or its file, for the time zone, the location and a file's calibration.

    Returns
    -------
    Soiling
        ``effect`` is the percent change of power from dust's 10th percentile to its 90th.

    Raises
    ------
    InputError
        For a missing column, too few rows, or a constant or collinear variable.

    References
    ----------
    *Dados Solar*, an unsigned draft in Portuguese.

    Examples
    --------
    >>> import numpy as np, polars as pl
    >>> time = np.datetime64("2024-06-01", "ms") + np.arange(192) * np.timedelta64(15, "m")
    >>> ghi, dust, noise = np.random.default_rng(0).uniform(100, 900, (3, 192))
    >>> power = 8 * ghi * np.exp((noise - 10 * dust) / 1e5)
    >>> rows = pl.DataFrame({"time": time, "power": power, "ghi": ghi, "pm2_5": dust})
    >>> fit_soiling(rows).effect.detectable
    True
    """
    dust, x = ([names] if isinstance(names, str) else names for names in (dust, x))
    given = ModelInput(source, site)
    y = y or given.only(given.having_role("power"), "power", "--y")
    irradiance = irradiance or given.only(
        given.having_role("irradiance"), "irradiance", "--irradiance"
    )
    named = bool(dust)
    dust = dust or given.having_role("pm2_5", "pm1") or [given.only([], "dust", "--dust")]
    if min_irradiance is None:
        min_irradiance = _STORE_MIN_IRRADIANCE if given.store else 0.0
    table = given.table(
        [name for name in (y, irradiance, *dust, *x) if name != TIME_OF_DAY], "15min"
    )
    dust, warnings = (dust, []) if named else varying(table, dust)
    rows = soiling_rows(table, y, irradiance, dust, x, min_irradiance)
    selection = ModelSelection(rows)
    with fitting(f"the soiling model of {rows.y} on {rows.gaps.size:,} rows"):
        reductions, best_dust, chosen = _select_model(selection)
        effect = _dust_effect(selection, chosen, best_dust)
    fit, days = selection.fit(chosen), int(np.count_nonzero(rows.gaps == 0))
    if days == 1:
        warnings.append("One day is too few for a random effect by day.")
    if boundary := selection.candidates[chosen].boundary:
        warnings.append(f"In the chosen model {boundary}.")
    white = decorrelated(fit)
    return Soiling(
        y=rows.y,
        irradiance=rows.irradiance,
        dust=rows.dust,
        n=fit.n,
        days=days,
        step_s=rows.step_s,
        dropped=rows.dropped,
        rungs=tuple(selection.candidates.values()),
        reductions=reductions,
        chosen=selection.candidates[chosen],
        effect=effect,
        acf=residual_acf(white, rows.gaps, min(_ACF_LAGS, max(fit.n // days // 2, 1))),
        warnings=tuple(warnings),
        series=SoilingSeries(
            time=rows.time,
            measured=np.exp(rows.log_power),
            fitted=np.exp(rows.log_power - fit.residuals),
            residuals=fit.residuals,
            decorrelated=white,
        ),
    )


def _select_model(
    selection: ModelSelection,
) -> tuple[dict[str, tuple[Reduction, ...]], str, ModelSpec]:
    """Fit all candidates. Returns the reductions, the best single dust variable and the choice."""
    rows = selection.rows
    # Fitted first so that a redundant variable is named, rather than one of its products.
    selection.fit(ModelSpec(all_terms(list(rows.variables), 1)))
    largest = selection.add_interactions()
    simple = {name: all_terms([rows.light, name], 2) for name in rows.dust}
    named = {terms: f"{rows.light} * {name}" for name, terms in simple.items()}
    named[all_terms([rows.light], 1)] = f"{rows.light} alone"
    reductions = {}
    for errors in ("independent", "AR(1)"):
        name = "reduced" if errors == "independent" else "reduced under AR(1)"
        selection.add(ModelSpec(largest, errors))
        reduced, reductions[errors] = selection.reduce(ModelSpec(largest, errors))
        for terms in (reduced, *named):
            selection.add(ModelSpec(terms, errors), named.get(terms, name))

    best = min(selection.candidates, key=lambda spec: selection.candidates[spec].bic)
    best_dust = min(simple, key=lambda name: selection.fit(ModelSpec(simple[name], "AR(1)")).bic)
    for terms in simple.values():
        selection.add_errors(terms)
    return reductions, best_dust, selection.add_errors(best.terms)


def _dust_effect(selection: ModelSelection, chosen: ModelSpec, best_dust: str) -> DustEffect:
    rows = selection.rows
    present = [name for name in rows.dust if (name,) in chosen.terms]
    spec = chosen
    if not present:
        spec = replace(chosen, terms=(*chosen.terms, (best_dust,), (rows.light, best_dust)))
    low, high = {}, {}
    for name in present or [best_dust]:
        ends = np.quantile(rows.variables[name], [0.1, 0.9])
        if ends[0] == ends[1]:  # dusty on a few rows only
            ends = np.quantile(rows.variables[name], [0, 1])
        low[name], high[name] = ends.tolist()

    def design_at(levels: dict[str, float]) -> Floats:
        fixed = {name: np.full(rows.gaps.size, level) for name, level in levels.items()}
        values = rows.variables | fixed
        return products(spec.terms, {name: values[name] - at for name, at in rows.centres.items()})

    change, fit = design_at(high) - design_at(low), selection.fit(spec)

    def percent(over: Floats) -> Estimate:
        contrast = over.mean(axis=0)
        middle = float(contrast @ fit.coef)
        margin = t_quantile(fit.df) * math.sqrt(contrast @ fit.covariance @ contrast)
        with np.errstate(over="ignore"):
            return Estimate(*(100 * np.expm1([middle, middle - margin, middle + margin])).tolist())

    light = rows.variables[rows.light]
    dim, bright = np.quantile(light, [0.25, 0.75])
    overall = percent(change)
    return DustEffect(
        low=low,
        high=high,
        percent=overall,
        percent_dim=percent(change[light <= dim]),
        percent_bright=percent(change[light >= bright]),
        in_chosen_model=bool(present),
        detectable=bool(present) and overall.significant,
    )
