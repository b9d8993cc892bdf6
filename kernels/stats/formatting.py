"""The significance level of the tests, and their p-values and tables as text."""

import math
from collections.abc import Iterable, Mapping, Sequence

LEVEL = 0.05


def format_p(p_value: float | None) -> str:
    """A p-value to three figures, or a dash for none. Digits far in the tail mean nothing."""
    if p_value is None or math.isnan(p_value):
        return "-"
    return "<1e-16" if p_value < 1e-16 else f"{p_value:.3g}"


def p_text(p_value: float) -> str:
    """A p-value in a sentence, such as ``p 0.139``."""
    return f"p {format_p(p_value)}"


def critical_text(values: Mapping[str, float]) -> str:
    """Critical values in a line."""
    return "critical values " + ", ".join(f"{v:.3f} ({level})" for level, v in values.items())


def decision(rejected: bool, null: str, alternative: str) -> str:
    """Both hypotheses, and which of them stands at the 5% level."""
    outcome = "rejected" if rejected else "not rejected"
    return f"null hypothesis: {null}; alternative: {alternative}; {outcome} at 5%"


def paragraph(title: str, *lines: str) -> str:
    """A title over indented lines."""
    return "\n  ".join([title, *lines])


def columns(rows: Sequence[Sequence[str]], left: Sequence[int] = (0,)) -> str:
    """A table as text. The columns numbered in ``left`` are left-aligned, the others right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index in left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def tail(alternative: str, **one_sided: float) -> float:
    """The p-value for an alternative, given those of the two one-sided ones by their names."""
    if alternative == "two-sided":
        return min(2 * min(one_sided.values()), 1.0)
    if alternative not in one_sided:
        choices = " or ".join(map(repr, one_sided))
        raise ValueError(f"alternative must be 'two-sided', {choices}, not {alternative!r}")
    return one_sided[alternative]


def sum_text(terms: Iterable[tuple[float, str]]) -> str:
    """Coefficients and what they multiply as a sum, such as ``2 x - 1``."""
    signed = [f"{'-' if c < 0 else '+'} {abs(c):.6g} {name}".rstrip() for c, name in terms]
    text = " ".join(signed)
    return text[2:] if text[0] == "+" else f"-{text[2:]}"
