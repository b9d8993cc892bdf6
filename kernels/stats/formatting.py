"""What the tests share in stating a result: the level, the tails and the text."""

from collections.abc import Iterable, Mapping, Sequence

LEVEL = 0.05


def p_text(p_value: float) -> str:
    """Such as ``p 0.139``. A p-value too small to hold is not printed as 0."""
    return f"p {p_value:.3g}" if p_value > 0 else "p < 1e-20"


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
    """Rows of cells, aligned: to the right but for the columns ``left``."""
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
    parts = [f"{'-' if c < 0 else '+'} {abs(c):.6g} {name}".rstrip() for c, name in terms]
    text = " ".join(parts)
    return text[2:] if text[0] == "+" else f"-{text[2:]}"
