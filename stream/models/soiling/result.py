"""The result of the soiling model, with its finding and tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from ....kernels.stats.formatting import format_p
from ....kernels.stats.likelihood import Floats
from ...formatting import Badge, Table, number, wrapped
from ..estimates import Estimate, coefficient_table, rows_text
from ..result import ModelResult
from .selection import CandidateModel, Reduction

_LIKELIHOOD_HEADER = ("Log-lik.", "AIC", "BIC", "rho", "LR", "p")


@dataclass(frozen=True)
class DustEffect:
    """The percent change of power as the dust variables rise together from ``low`` to ``high``.

    Attributes:
        low: Each dust variable's 10th percentile; ``high`` is its 90th.
        percent: Averaged over all rows. Negative is a loss.
        percent_dim: Over the dimmest quarter of the rows; ``percent_bright``, the brightest.
        in_chosen_model: If False, dust was added to the chosen model just to bound its effect.
        detectable: Dust is in the chosen model, and the interval of ``percent`` leaves out 0.
    """

    low: dict[str, float]
    high: dict[str, float]
    percent: Estimate
    percent_dim: Estimate
    percent_bright: Estimate
    in_chosen_model: bool
    detectable: bool

    @property
    def by_light(self) -> dict[str, Estimate]:
        """The three percentages, each under the name of its rows."""
        quarters = {"Dimmest quarter": self.percent_dim, "Brightest quarter": self.percent_bright}
        return {"All rows": self.percent, **quarters}


@dataclass(frozen=True)
class SoilingSeries:
    """The rows under the chosen model: power in its own unit, residuals in its log."""

    time: pl.Series
    measured: Floats
    fitted: Floats
    residuals: Floats
    decorrelated: Floats


@dataclass(frozen=True)
class Soiling(ModelResult):
    """What ``fit_soiling`` finds.

    Attributes:
        step_s: The length of one AR(1) step, in seconds.
        rungs: Every candidate model, in the order of fitting.
        reductions: The terms taken out of the largest model, under each kind of errors.
        acf: Of the chosen model's decorrelated residuals within days, from lag 1.
    """

    model = "soiling"

    y: str
    irradiance: str
    dust: tuple[str, ...]
    n: int
    days: int
    step_s: float
    dropped: dict[str, int]
    rungs: tuple[CandidateModel, ...]
    reductions: dict[str, tuple[Reduction, ...]]
    chosen: CandidateModel
    effect: DustEffect
    acf: tuple[float, ...]
    warnings: tuple[str, ...]
    series: SoilingSeries

    @property
    def finding(self) -> str:
        """The result in one sentence."""
        effect = self.effect
        rises = (
            f"{name} from {low:.3g} to {effect.high[name]:.3g}" for name, low in effect.low.items()
        )
        change = (
            f"a rise of {' and '.join(rises)} goes with a change in {self.y} "
            f"of {effect.percent.text('+.2f', '%')}"
        )
        if not effect.detectable:
            weak = ", too little to earn dust a place in the model" * effect.percent.significant
            return f"No effect of dust on mean power is detectable: {change}{weak}."
        if effect.percent.estimate < 0:
            return f"Dust costs power: {change}."
        return f"Dust shows no loss of power: {change}, a gain that soiling cannot explain."

    def blocks(self) -> Iterator[str | Table]:
        """The paragraphs and tables of `summary`."""
        chosen = self.chosen
        yield (
            f"Soiling: log({self.y}) and dust ({', '.join(self.dust)})\n"
            f"{rows_text(self.n, self.dropped, 'rows')}. Days: {self.days:,}. "
            f"One AR(1) step is {self.step_s:g} s."
        )
        by_ml, by_reml = ([r for r in self.rungs if r.method == m] for m in ("ML", "REML"))
        yield _terms(by_ml)
        for errors, steps in self.reductions.items():
            removed = ", ".join(f"{step.term} ({format_p(step.p_value)})" for step in steps)
            yield wrapped(f"Terms removed under {errors} errors, with p: {removed or 'none'}")
        for name in dict.fromkeys(fit.name for fit in by_reml):
            fits = {fit.errors: fit for fit in by_reml if fit.name == name}
            table = _errors(name, [*fits.values()], chosen)
            if name == chosen.name:
                yield table
            else:
                terms = coefficient_table(f"{name}, AR(1) errors", fits["AR(1)"].coefficients)
                yield f"{table}\n\n{terms}"
        caption = (
            f"For log({self.y}): {chosen.name} (lowest BIC), with {chosen.errors} errors. "
            f"Decorrelated residuals: {chosen.normality.text()}."
        )
        yield coefficient_table("Coefficients of the chosen model", chosen.coefficients, caption)
        added = "" if self.effect.in_chosen_model else ", were it added to the chosen model"
        rows = [[name, x.text("+.2f", "%")] for name, x in self.effect.by_light.items()]
        yield str(Table(f"Change in power from low dust to high{added}", ["Rows", "Change"], rows))


def _likelihood_cells(fit: CandidateModel) -> list[str]:
    test = [f"{fit.test.statistic:.2f}", format_p(fit.test.p_value)] if fit.test else ["-", "-"]
    return [*(f"{x:.2f}" for x in (fit.loglik, fit.aic, fit.bic)), number(fit.rho, 3), *test]


def _terms(fits: Sequence[CandidateModel]) -> Table:
    rows = [
        [f.name, f.errors, str(len(f.coefficients)), f"{f.rmse:.4f}", *_likelihood_cells(f)]
        for f in fits
    ]
    header = ["Model", "Errors", "Terms", "RMSE", *_LIKELIHOOD_HEADER]
    caption = "The terms with the lowest BIC are chosen. LR is the likelihood ratio for rho = 0."
    return Table("Choice of terms, by maximum likelihood", header, rows, caption, 2, wide=True)


def _errors(name: str, fits: Sequence[CandidateModel], chosen: CandidateModel) -> Table:
    rows = []
    for fit in fits:
        errors = Badge(f"{fit.errors}, chosen", "good") if fit == chosen else fit.errors
        sd = f"{fit.random_sd:.3g}" if fit.random_sd else "0, boundary"
        figures = ["-" if fit.random_sd is None else sd, *_likelihood_cells(fit)]
        rows.append([errors, *figures, f"{fit.normality.w:.3f}"])
    header = ["Errors", "Random sd", *_LIKELIHOOD_HEADER, "Shapiro W"]
    caption = "LR is the likelihood ratio against the next simpler errors."
    return Table(f"Errors of {name}, by REML", header, rows, caption, wide=True)
