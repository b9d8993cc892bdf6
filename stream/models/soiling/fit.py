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
from .selection import Ladder, Reduction, Spec, decorrelated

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
    """Climb the paper's ladder of models for log power, and measure dust's effect in the best.

    Args:
        source: A file or a frame with several rows a day, or a store, which gives 15-minute means.
        y: The column of power; unless given, the only one there is.
        irradiance: The column of irradiance; likewise.
        dust: Columns of any measure of dust; unless given, those of PM2.5 and PM1.
        x: Other columns that move power, such as temperature. Time of day is always included.
        min_irradiance: Rows at or below it are left out. Unless given it is 0, and for a store,
            which holds the twilights too, 50 W/m2.
        site: A ``Site`` or a site file, for the clock and a file's calibration.

    Raises:
        InputError: For a missing column, too few rows, or a constant or collinear variable.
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
    ladder = Ladder(rows)
    with fitting(f"the soiling model of {rows.y} on {rows.gaps.size:,} rows"):
        reductions, best_dust, chosen = _climb(ladder)
        effect = _dust_effect(ladder, chosen, best_dust)
    fit, days = ladder.fit(chosen), int(np.count_nonzero(rows.gaps == 0))
    if days == 1:
        warnings.append("One day is too few for a random effect by day.")
    if boundary := ladder.rungs[chosen].boundary:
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
        rungs=tuple(ladder.rungs.values()),
        reductions=reductions,
        chosen=ladder.rungs[chosen],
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


def _climb(ladder: Ladder) -> tuple[dict[str, tuple[Reduction, ...]], str, Spec]:
    """Fit every rung. Returns the reductions, the best single dust variable and the choice."""
    rows = ladder.rows
    # Fitted first so that a redundant variable is named, rather than one of its products.
    ladder.fit(Spec(all_terms(list(rows.variables), 1)))
    largest = ladder.add_interactions()
    simple = {name: all_terms([rows.light, name], 2) for name in rows.dust}
    named = {terms: f"{rows.light} * {name}" for name, terms in simple.items()}
    named[all_terms([rows.light], 1)] = f"{rows.light} alone"
    reductions = {}
    for errors in ("independent", "AR(1)"):
        name = "reduced" if errors == "independent" else "reduced under AR(1)"
        ladder.add(Spec(largest, errors))
        reduced, reductions[errors] = ladder.reduce(Spec(largest, errors))
        for terms in (reduced, *named):
            ladder.add(Spec(terms, errors), named.get(terms, name))

    best = min(ladder.rungs, key=lambda spec: ladder.rungs[spec].bic)
    best_dust = min(simple, key=lambda name: ladder.fit(Spec(simple[name], "AR(1)")).bic)
    for terms in simple.values():
        ladder.add_errors(terms)
    return reductions, best_dust, ladder.add_errors(best.terms)


def _dust_effect(ladder: Ladder, chosen: Spec, best_dust: str) -> DustEffect:
    rows = ladder.rows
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

    change, fit = design_at(high) - design_at(low), ladder.fit(spec)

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
