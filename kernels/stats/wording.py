"""The pieces that the tests' summaries share."""

from collections.abc import Mapping, Sequence

LEVEL = 0.05


def p_text(p_value: float) -> str:
    """Such as ``p 0.139``. A p-value too small to hold is not printed as 0."""
    return f"p {p_value:.3g}" if p_value > 0 else "p < 1e-20"


def critical_text(values: Mapping[str, float]) -> str:
    """Critical values in a line."""
    return "critical values " + ", ".join(f"{v:.3f} ({level})" for level, v in values.items())


def decision(p_value: float, null: str, alternative: str) -> str:
    """Both hypotheses, and which of them stands at the 5% level."""
    outcome = "rejected" if p_value < LEVEL else "not rejected"
    return f"null hypothesis: {null}; alternative: {alternative}; {outcome} at 5%"


def paragraph(title: str, *lines: str) -> str:
    """A title over indented lines."""
    return "\n  ".join([title, *lines])


def columns(rows: Sequence[Sequence[str]], left: Sequence[int] = (0,)) -> str:
    """Rows of cells, aligned: to the right but for the columns ``left``."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index in left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )
