"""The soiling model's result in words."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...formatting import text_table
from ..estimates import coefficient_table, p_text, rows_text
from .selection import Reduction, Rung

if TYPE_CHECKING:
    from .fit import Soiling


def soiling_finding(result: "Soiling") -> str:
    """One sentence."""
    effect = result.effect
    rises = (
        f"{name} from {low:.3g} to {effect.high[name]:.3g}" for name, low in effect.low.items()
    )
    change = (
        f"a rise of {' and '.join(rises)} goes with a change in {result.y} "
        f"of {effect.percent.text('+.2f', '%')}"
    )
    if not effect.detectable:
        weak = ", too little to earn dust a place in the model" * effect.percent.significant
        return f"No effect of dust on mean power is detectable: {change}{weak}."
    if effect.percent.estimate < 0:
        return f"Dust costs power: {change}."
    return f"Dust shows no loss of power: {change}, a gain that soiling cannot explain."


def soiling_summary(result: "Soiling") -> str:
    """The whole result as text."""
    chosen, effect = result.chosen, result.effect
    parts = [
        f"Soiling: log({result.y}) and dust ({', '.join(result.dust)})\n"
        f"{rows_text(result.n, result.dropped, 'rows')}. Days: {result.days:,}. "
        f"One AR(1) step is {result.step_s:g} s.",
        "Terms, by maximum likelihood (LR tests rho = 0)\n"
        + _terms_table([rung for rung in result.rungs if rung.method == "ML"]),
        *(_reduction(errors, steps) for errors, steps in result.reductions.items()),
    ]
    by_reml = [rung for rung in result.rungs if rung.method == "REML"]
    for name in dict.fromkeys(rung.name for rung in by_reml):
        rungs = [rung for rung in by_reml if rung.name == name]
        parts.append(f"Errors of {name}, by REML\n{_errors_table(rungs)}")
        if name != chosen.name:
            correlated = next(rung for rung in rungs if rung.errors == "AR(1)")
            parts.append(f"{name}, AR(1) errors\n{coefficient_table(correlated.coefficients)}")
    parts.append(
        f"Chosen: {chosen.name} (lowest BIC); errors {chosen.errors}\n"
        f"{coefficient_table(chosen.coefficients)}\n"
        f"Decorrelated residuals: {chosen.normality.text()}"
    )
    added = "" if effect.in_chosen_model else ", were it added to the chosen model"
    parts.append(
        f"Change in power from low dust to high{added}\n"
        f"all rows           {effect.percent.text('+.2f', '%')}\n"
        f"dimmest quarter    {effect.percent_dim.text('+.2f', '%')}\n"
        f"brightest quarter  {effect.percent_bright.text('+.2f', '%')}"
    )
    return "\n\n".join([*parts, *(f"Warning: {text}" for text in result.warnings), result.finding])


def _likelihood_cells(rung: Rung) -> list[str]:
    rho = "-" if rung.rho is None else f"{rung.rho:.3f}"
    test = [f"{rung.test.statistic:.2f}", p_text(rung.test.p_value, 2)] if rung.test else ["-", "-"]
    return [*(f"{value:.2f}" for value in (rung.loglik, rung.aic, rung.bic)), rho, *test]


_LIKELIHOOD_HEADS = ("loglik", "AIC", "BIC", "rho", "LR", "p")


def _terms_table(rungs: Sequence[Rung]) -> str:
    rows = [
        [r.name, r.errors, str(len(r.coefficients)), f"{r.rmse:.4f}", *_likelihood_cells(r)]
        for r in rungs
    ]
    return text_table(["model", "errors", "terms", "RMSE", *_LIKELIHOOD_HEADS], rows, 2)


def _errors_table(rungs: Sequence[Rung]) -> str:
    rows = [[r.errors, _random_sd(r), *_likelihood_cells(r), f"{r.normality.w:.3f}"] for r in rungs]
    return text_table(["errors", "random sd", *_LIKELIHOOD_HEADS, "Shapiro W"], rows)


def _random_sd(rung: Rung) -> str:
    if rung.random_sd is None:
        return "-"
    return f"{rung.random_sd:.3g}" if rung.random_sd else "0, boundary"


def _reduction(errors: str, steps: Sequence[Reduction]) -> str:
    taken = ", ".join(f"{step.term}\0({step.p_value:.2g})" for step in steps) or "none"
    text = f"Terms taken out under {errors} errors, in order, with their p: {taken}"
    return textwrap.fill(text, 100, break_long_words=False).replace("\0", " ")
