"""Linear and quadratic discriminant analysis, with leave-one-out in closed form."""

from collections.abc import Iterator
from itertools import cycle
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin

from ecglib._util.checks import check_choice
from ecglib.errors import EcgError

KINDS = ("linear", "quadratic")
_SINGULAR = 1e-11


class Discriminant(ClassifierMixin, BaseEstimator):
    """Gaussian classes with one pooled covariance ("linear") or one each ("quadratic").

    `priors` is "equal", "proportional" or one weight per class. Covariances have the unbiased
    divisors. A singular one gets a slight ridge, and a class with fewer rows than two more than
    the features takes the pooled covariance. The fitted state is plain arrays.

    Examples
    --------
    >>> X, y = np.array([[0, 5], [1, 3], [2, 4], [7, 4], [8, 5], [9, 3.0]]), [0, 0, 0, 1, 1, 1]
    >>> Discriminant().fit(X, y).predict([[1, 4], [8, 4]]).tolist()
    [0, 1]
    """

    def __init__(self, kind: str = "linear", priors: str | ArrayLike = "equal") -> None:
        self.kind = kind
        self.priors = priors

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        sample = _Sample(X, y)
        self.classes_, self.log_priors_ = sample.classes, self._log_priors(sample.counts)
        self.centre_, self.scale_, self.means_ = sample.centre, sample.scale, sample.means
        pooled = sample.whitener() * np.sqrt(max(sample.freedom, 1))
        self.whiteners_ = np.array([pooled] * (1 if self._is_linear() else len(sample.counts)))
        if self.kind == "quadratic":
            for code in np.flatnonzero(sample.counts > len(pooled) + 1).tolist():
                self.whiteners_[code] = sample.whitener(code) * np.sqrt(sample.counts[code] - 1)
        return self

    def log_joint(self, X: ArrayLike) -> np.ndarray:
        """Rows × classes: log prior plus log density, up to a constant in each row."""
        values = (np.asarray(X, dtype=float) - self.centre_) / self.scale_
        if len(self.whiteners_) == 1:
            centres = self.means_ @ self.whiteners_[0]
            fits = values @ (self.whiteners_[0] @ centres.T) - (centres**2).sum(axis=1) / 2
        else:
            fits = np.column_stack([terms.sum(axis=1) for terms in self._log_densities(values)])
        return fits + self.log_priors_

    def _log_densities(self, values: np.ndarray) -> Iterator[np.ndarray]:
        """For each class, rows × features: what each feature adds to the log density."""
        for mean, white in zip(self.means_, cycle(self.whiteners_)):
            yield np.log(np.diag(white)) - ((values - mean) @ white) ** 2 / 2

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """Rows × `classes_`: the posterior probabilities."""
        return softmax(self.log_joint(X), axis=1)

    def predict_proba_path(self, X: ArrayLike) -> np.ndarray:
        """Features × rows × `classes_`: the posteriors from the first 1, 2, … columns alone."""
        values = (np.asarray(X, dtype=float) - self.centre_) / self.scale_
        fits = list(self._log_densities(values))
        return softmax(np.cumsum(fits, axis=2).T + self.log_priors_, axis=-1)

    def predict(self, X: ArrayLike) -> np.ndarray:
        return self.classes_[self.log_joint(X).argmax(axis=1)]

    def leave_one_out(self, X: ArrayLike, y: ArrayLike) -> np.ndarray:
        """Rows × sorted classes: each row's posteriors from a fit on all the others.

        It needs no `fit`. The priors are those of the whole sample.
        """
        return self.leave_one_out_path(X, y)[-1]

    def leave_one_out_path(self, X: ArrayLike, y: ArrayLike) -> np.ndarray:
        """Features × rows × classes: `leave_one_out` on the first 1, 2, … columns.

        Triangular whitening leaves the first k coordinates a function of the first k columns,
        so running sums give every k at once. Removing a row is a rank-one change of a scatter
        matrix, which the Sherman–Morrison formula undoes.
        """
        sample = _Sample(X, y)
        fits = _left_out_fits(sample)
        if not self._is_linear():
            own = np.dstack([_left_out_fits(sample, code) for code in range(len(sample.counts))])
            features = np.arange(1, len(fits) + 1)[:, None, None]
            fits = np.where(sample.others > features + 1, own, fits)
        fits = np.where(sample.others > 0, fits, -np.inf)
        return softmax(fits + self._log_priors(sample.counts), axis=-1)

    def _is_linear(self) -> bool:
        check_choice("kind", self.kind, KINDS)
        return self.kind == "linear"

    def _log_priors(self, counts: np.ndarray) -> np.ndarray:
        named = {"equal": np.ones(len(counts)), "proportional": counts}
        weights = named.get(self.priors, ()) if isinstance(self.priors, str) else self.priors
        weights = np.asarray(weights, dtype=float)
        if weights.shape != counts.shape or not (weights > 0).all():
            raise EcgError(
                f"priors must be 'equal', 'proportional' or {len(counts)} positive numbers, "
                f"not {self.priors!r}."
            )
        return np.log(weights / weights.sum())


class _Sample:
    """Labelled rows, standardised so that one threshold can tell a singular scatter matrix."""

    def __init__(self, X: ArrayLike, y: ArrayLike) -> None:
        values = np.asarray(X, dtype=float)
        if not np.isfinite(values).all():
            raise EcgError("Features must be finite numbers: fill missing values before fitting.")
        self.classes, self.codes, self.counts = np.unique(
            np.asarray(y), return_inverse=True, return_counts=True
        )
        self.centre, spread = values.mean(axis=0), values.std(axis=0)
        # An infinite scale removes a constant feature, from later rows too.
        self.scale = np.where(spread > 1e-12 * np.abs(self.centre), spread, np.inf)
        self.values = (values - self.centre) / self.scale
        self.member = self.codes[:, None] == np.arange(len(self.classes))
        self.means = self.member.T @ self.values / self.counts[:, None]
        self.residuals = self.values - self.means[self.codes]
        self.freedom = len(values) - len(self.classes)
        #: Rows × classes: the size of each class once the row is left out.
        self.others = self.counts - self.member
        #: Rows × classes: how much farther the row is from a class's mean once it is left out.
        self.stretch = self.counts / np.maximum(self.others, 1)

    def whitener(self, code: int | None = None) -> np.ndarray:
        """Upper triangular U with UᵀSU = I, for the scatter S of one class or of all pooled."""
        rows = self.residuals if code is None else self.residuals[self.codes == code]
        scatter, identity = rows.T @ rows, np.eye(rows.shape[1])
        try:
            factor = np.linalg.cholesky(scatter)
        except np.linalg.LinAlgError:
            factor = 0 * identity
        if np.diag(factor).min() ** 2 < _SINGULAR * len(rows):
            factor = np.linalg.cholesky(scatter + 100 * _SINGULAR * len(rows) * identity)
        return solve_triangular(factor, identity, lower=True, check_finite=False).T


def _left_out_fits(sample: _Sample, code: int | None = None) -> np.ndarray:
    """Features × rows × classes: log densities under the covariance of the other rows.

    That is the pooled one for every class or, given a `code`, its own for that class alone.
    """
    white, weight = sample.whitener(code), sample.stretch[sample.member]
    if code is None:
        classes = range(len(sample.counts))
        freedom = np.maximum(sample.freedom - (sample.counts[sample.codes] > 1), 1)
    else:
        classes, weight = range(code, code + 1), weight * sample.member[:, code]
        freedom = np.maximum(sample.others[:, code] - 1, 1)
    own = (sample.residuals @ white).T
    kept = np.maximum(1 - weight * np.cumsum(own**2, axis=0), _SINGULAR)
    # The log determinant of each leading block of the scatter, over the row's divisor.
    volume = np.log(kept) - np.cumsum(2 * np.log(np.diag(white))[:, None] + np.log(freedom), axis=0)
    whitened, centres, fits = (sample.values @ white).T, sample.means @ white, []
    for each in classes:
        offset = (whitened - centres[each, :, None]) * sample.stretch[:, each]
        along = np.cumsum(offset * own, axis=0)
        distance = np.cumsum(offset**2, axis=0) + weight * along**2 / kept
        fits.append(-(freedom * distance + volume) / 2)
    return np.stack(fits, axis=-1)
