"""Model selection for soiling: first the terms, by maximum likelihood, then the errors, by REML."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ....kernels.stats.ar1 import Ar1Fit, fit_ar1, whiten
from ....kernels.stats.interactions import Term, all_terms, outermost, uncentring
from ....kernels.stats.likelihood import (
    Floats,
    GlsFit,
    Method,
    NotTestable,
    fit_independent,
    likelihood_ratio,
)
from ....kernels.stats.mixed import MixedFit, fit_mixed
from ....kernels.stats.selection import backward_elimination
from ..estimates import Coefficient, Normality, adjusted_r2, coefficients, normality
from .rows import SoilingRows, term_name

ALPHA = 0.05
_MOST_TERMS = 128
_LEAST_ROWS_PER_TERM = 3


@dataclass(frozen=True)
class ModelSpec:
    """A model to fit. ``random`` is the term whose coefficient varies by day."""

    terms: tuple[Term, ...]
    correlation: Literal["independent", "AR(1)"] = "independent"
    method: Method = "ML"
    random: Term | None = None

    @property
    def errors(self) -> str:
        """The error model in words."""
        if self.random is None:
            return self.correlation
        return "AR(1) + random " + (f"{self.random[0]} slope" if self.random else "intercept")

    @property
    def nested(self) -> "ModelSpec | None":
        """The next simpler error model."""
        if self.random is not None:
            return ModelSpec(self.terms, "AR(1)", self.method)
        return ModelSpec(self.terms, method=self.method) if self.correlation == "AR(1)" else None


@dataclass(frozen=True)
class RatioTest:
    """A likelihood-ratio test against the same terms with the errors ``against``."""

    against: str
    statistic: float
    p_value: float


@dataclass(frozen=True)
class CandidateModel:
    """One fitted model, with coefficients of the uncentred variables.

    Attributes:
        rmse: Of log power about the fitted mean, as is ``adj_r2``.
        marginal_sd: Of the errors, apart from any random effect.
        boundary: Says so where rho or the random effect's variance is at the end of its range.
        normality: Of the decorrelated residuals.
    """

    name: str
    errors: str
    method: Method
    coefficients: dict[str, Coefficient]
    parameters: int
    loglik: float
    aic: float
    bic: float
    rmse: float
    adj_r2: float
    marginal_sd: float
    rho: float | None
    random_sd: float | None
    boundary: str | None
    test: RatioTest | None
    normality: Normality


@dataclass(frozen=True)
class Reduction:
    """A term taken out of the largest model, and the BIC of the rest minus that model's."""

    term: str
    p_value: float
    bic_change: float


class ModelSelection:
    """Fits models to one set of rows, caches the fits, and lists the candidates."""

    def __init__(self, rows: SoilingRows) -> None:
        self.rows = rows
        self.candidates: dict[ModelSpec, CandidateModel] = {}
        self._names: dict[tuple[Term, ...], str] = {}
        self._fits: dict[ModelSpec, GlsFit] = {}

    def fit(self, spec: ModelSpec) -> GlsFit:
        """The fit in centred variables."""
        if spec not in self._fits:
            rows = self.rows
            given = rows.log_power, rows.centred_design(spec.terms), [*map(term_name, spec.terms)]
            if spec.random is not None:
                varying = rows.variables[spec.random[0]] if spec.random else np.ones(rows.gaps.size)
                fit = fit_mixed(*given, rows.gaps, varying, method=spec.method)
            elif spec.correlation == "AR(1)":
                fit = fit_ar1(*given, rows.gaps, method=spec.method)
            else:
                fit = fit_independent(*given, method=spec.method)
            self._fits[spec] = fit
        return self._fits[spec]

    def add(self, spec: ModelSpec, name: str = "") -> CandidateModel:
        """Fit a model and list it as a candidate. A set of terms keeps its first name."""
        if spec not in self.candidates:
            self.candidates[spec] = self._candidate(spec, self._names.setdefault(spec.terms, name))
        return self.candidates[spec]

    def add_interactions(self) -> tuple[Term, ...]:
        """Add all interactions, or those up to the highest order that there are enough rows for."""
        variables = list(self.rows.variables)
        most = min(_MOST_TERMS, self.rows.gaps.size // _LEAST_ROWS_PER_TERM)
        for order in range(len(variables), 1, -1):
            if sum(math.comb(len(variables), k) for k in range(order + 1)) > most:
                continue
            name = (
                f"interactions to order {order}" if order < len(variables) else "all interactions"
            )
            terms = all_terms(variables, order)
            try:
                self.fit(ModelSpec(terms))
            except NotTestable:
                continue
            self.add(ModelSpec(terms), name)
            return terms
        terms = all_terms(variables, 1)
        self.add(ModelSpec(terms), "no interactions")
        return terms

    def reduce(self, spec: ModelSpec) -> tuple[tuple[Term, ...], tuple[Reduction, ...]]:
        """The terms with the lowest BIC on the way from ``spec`` down to irradiance alone.

        Each step takes the least significant of the terms that no interaction contains. Under AR(1)
        the rows are decorrelated once, with the largest model's rho.
        """
        columns = np.column_stack([self.rows.centred_design(spec.terms), self.rows.log_power])
        if isinstance(fit := self.fit(spec), Ar1Fit):
            columns, _ = whiten(columns, fit.rho, self.rows.gaps)

        def removable(kept: Sequence[int]) -> list[int]:
            free = outermost([spec.terms[column] for column in kept])
            return [spec.terms.index(term) for term in free if term != (self.rows.light,)]

        path = list(backward_elimination(columns[:, -1], columns[:, :-1], removable))
        taken = path[: int(np.argmin([0, *(step.bic_change for step in path)]))]
        terms = tuple(spec.terms[column] for column in taken[-1].kept) if taken else spec.terms
        return terms, tuple(
            Reduction(term_name(spec.terms[step.column]), step.p_value, step.bic_change)
            for step in taken
        )

    def add_errors(self, terms: tuple[Term, ...]) -> ModelSpec:
        """Add each error model by REML; return the most likely of those that pass their test."""
        independent, correlated = ModelSpec(terms, method="REML"), ModelSpec(terms, "AR(1)", "REML")
        slopes = [(name,) for name in (self.rows.light, *self.rows.dust) if (name,) in terms]
        effects = [(), *slopes] if np.count_nonzero(self.rows.gaps == 0) > 1 else []
        mixed = [ModelSpec(terms, "AR(1)", "REML", effect) for effect in effects]
        tests = {spec: self.add(spec).test for spec in (independent, correlated, *mixed)}
        supported = [spec for spec, test in tests.items() if test and test.p_value < ALPHA]
        return max(supported, key=lambda spec: self.fit(spec).loglik, default=independent)

    def raw(self, spec: ModelSpec) -> tuple[Floats, Floats]:
        """Coefficients and their covariance, for the uncentred variables."""
        fit, matrix = self.fit(spec), uncentring(spec.terms, self.rows.centres)
        return matrix @ fit.coef, matrix @ fit.covariance @ matrix.T

    def _candidate(self, spec: ModelSpec, name: str) -> CandidateModel:
        fit, (coef, covariance) = self.fit(spec), self.raw(spec)
        test = None
        if nested := spec.nested:
            ratio = likelihood_ratio(
                self.fit(nested), fit, variance_at_zero=spec.random is not None
            )
            test = RatioTest(nested.errors, *ratio)
        random_sd = fit.random_sd if isinstance(fit, MixedFit) else None
        edges = {
            "rho is at its limit": isinstance(fit, Ar1Fit) and fit.rho_at_boundary,
            "the random effect's variance is 0": random_sd == 0,
        }
        return CandidateModel(
            name=name,
            errors=spec.errors,
            method=spec.method,
            coefficients=coefficients(fit.names, coef, np.sqrt(np.diag(covariance)), fit.df),
            parameters=fit.parameters,
            loglik=fit.loglik,
            aic=fit.aic,
            bic=fit.bic,
            rmse=float(np.sqrt(np.mean(fit.residuals**2))),
            adj_r2=adjusted_r2(fit, self.rows.log_power),
            marginal_sd=fit.scale,
            rho=fit.rho if isinstance(fit, Ar1Fit) else None,
            random_sd=random_sd,
            boundary="; ".join(edge for edge, reached in edges.items() if reached) or None,
            test=test,
            normality=normality(decorrelated(fit)),
        )


def decorrelated(fit: GlsFit) -> Floats:
    """Residuals that are independent and standard normal if the model holds."""
    return fit.decorrelated if isinstance(fit, Ar1Fit) else fit.residuals / fit.scale
