"""The weather regression's result in words."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...formatting import text_table
from ..estimates import coefficient_table, p_text, rows_text
from .regression import Errors, Step

if TYPE_CHECKING:
    from .fit import WeatherRegression


def weather_finding(result: "WeatherRegression") -> str:
    """One sentence."""
    if not result.equation.slopes:
        return f"None of the predictors has a significant bearing on {result.y}."
    response = f"the square root of {result.y}" if result.best is result.sqrt else result.y
    return (
        f"A regression on {', '.join(result.equation.slopes)} explains "
        f"{result.best.steps[-1].adj_r2:.0%} of the variance of {response}, and predicts "
        f"later rows with an RMSE of {result.best.held_out.rmse:.4g} W/m2, "
        f"against {result.mean_held_out.rmse:.4g} for the mean."
    )


def weather_summary(result: "WeatherRegression") -> str:
    """The whole result as text."""
    root = f"sqrt({result.y})"
    heading = (
        f"Weather regression of {result.y}, by backward elimination at p > {result.alpha:g}\n"
        f"{rows_text(result.n, result.dropped, 'rows')}."
    )
    if result.offered:
        heading += f"\nAlso on offer, by --x or --derive: {', '.join(result.offered)}"
    scores = [
        [result.y, "fitted", *_error_cells(result.plain.in_sample)],
        [root, "fitted", *_error_cells(result.sqrt.in_sample)],
        [result.y, "held out", *_error_cells(result.plain.held_out)],
        [root, "held out", *_error_cells(result.sqrt.held_out)],
        ["mean", "held out", *_error_cells(result.mean_held_out)],
    ]
    errors = (
        f"Errors in W/m2, and MAPE above {result.mape_floor:g} W/m2. "
        f"Held out: {result.mean_held_out.n:,} rows from {result.held_out_from}\n"
        + text_table(["model", "rows", "RMSE", "MAE", "bias", "MAPE"], scores, 2)
    )
    fits = _steps(result.y, result.plain.steps), _steps(root, result.sqrt.steps)
    warnings = (f"Warning: {text}" for text in result.warnings)
    return "\n\n".join([heading, *fits, errors, *warnings, result.finding])


def _steps(response: str, steps: Sequence[Step]) -> str:
    lines = [f"Response {response}"]
    for number, step in enumerate(steps, 1):
        outcome = "none to take out"
        if step.removed:
            outcome = f"out goes {step.removed} (p {step.coefficients[step.removed].p_value:.3g})"
        lines.append(
            f"Step {number}: {len(step.vif)} in the model, adjusted R2 {step.adj_r2:.4f}, "
            f"AIC {step.aic:.1f}; {outcome}"
        )
    last = steps[-1]
    lines.append(coefficient_table(last.coefficients))
    quartiles = ", ".join(f"{value:.4g}" for value in last.residual_quartiles)
    lines.append(f"Residuals (least, quartiles, greatest): {quartiles}")
    if test := last.breusch_pagan:
        verdict = "is not constant" if test.p_value < 0.05 else "may be constant"
        lines += [
            "VIF: " + ", ".join(f"{name} {vif:.2f}" for name, vif in last.vif.items()),
            f"Breusch-Pagan {test.statistic:.1f}, p {p_text(test.p_value)}: the variance {verdict}",
        ]
    return "\n".join(lines)


def _error_cells(errors: Errors) -> list[str]:
    mape = "-" if errors.mape_percent is None else f"{errors.mape_percent:.1f}%"
    return [*(f"{value:.4g}" for value in (errors.rmse, errors.mae, errors.bias)), mape]
