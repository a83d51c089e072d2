"""Families as users write them, with public names only."""

import numpy as np
from scipy import stats

from lambda_em.families import Family


class Lines(Family):
    """Regression lines: the second column given the first."""

    m_formula = "weighted least squares <b>"

    def log_density(self, X, parameters):
        x, y = X[:, :1], X[:, 1:]
        line = parameters["intercepts"] + parameters["slopes"] * x
        return stats.norm.logpdf(y, line, np.sqrt(parameters["variances"]))

    def statistics(self, X, plan, parameters):
        terms = np.column_stack([np.ones(len(X)), X])
        return {"products": np.einsum("nk,na,nb->kab", plan, terms, terms)}

    def maximize(self, sums, counts, parameters):
        S = sums["products"]
        fit = np.linalg.solve(S[:, :2, :2], S[:, :2, 2:])[..., 0]
        residual = S[:, 2, 2] - (fit * S[:, :2, 2]).sum(axis=1)
        return {"intercepts": fit[:, 0], "slopes": fit[:, 1], "variances": residual / counts}

    def count_parameters(self, parameters):
        return 3 * len(parameters["slopes"])

    def stage_lines(self, parameters, low, high):
        x = np.array([low[0], high[0]])
        pairs = zip(parameters["intercepts"], parameters["slopes"], strict=True)
        return [np.column_stack([x, a + b * x]) for a, b in pairs]


def on_lines(n=240, seed=0, lines=((1, 2), (8, -1), (-3, 0.5)), noise=0.5):
    rng = np.random.default_rng(seed)
    x, z = rng.uniform(0, 5, n), np.arange(n) % len(lines)
    intercepts, slopes = np.transpose(lines)[:, z]
    return np.column_stack([x, intercepts + slopes * x + rng.normal(0, noise, n)])


class StudentT(Family):
    """Its statistics depend on the present parameters, and it renames its argument."""

    def __init__(self, df, note=None):
        self.nu = df

    def log_density(self, X, parameters):
        pairs = zip(parameters["means"], parameters["scales"], strict=True)
        return np.column_stack([stats.multivariate_t(m, s, self.nu).logpdf(X) for m, s in pairs])

    def statistics(self, X, plan, parameters):
        if parameters is not None:
            x = X[:, None] - parameters["means"]
            distances = np.einsum("nka,kab,nkb->nk", x, np.linalg.inv(parameters["scales"]), x)
            plan = plan * (self.nu + X.shape[1]) / (self.nu + distances)
        return {"u": plan.sum(0), "x": plan.T @ X, "xx": np.einsum("nk,na,nb->kab", plan, X, X)}

    def maximize(self, sums, counts, parameters):
        means = sums["x"] / sums["u"][:, None]
        scatter = sums["xx"] - sums["x"][:, :, None] * means[:, None]
        return {"means": means, "scales": scatter / counts[:, None, None]}

    def count_parameters(self, parameters):
        k, d = parameters["means"].shape
        return k * (d + d * (d + 1) // 2)

    def sample_rows(self, parameters, n, rng):
        law = stats.multivariate_t(parameters["means"], parameters["scales"], self.nu)
        return law.rvs(n, random_state=rng)


class ByColumn(Family):
    """A family for each column, made of other families through their public methods."""

    def __init__(self, *families):
        self.families = families

    def _each(self, arrays):
        for c, family in enumerate(self.families):
            ending = f"_{c}"
            own = {
                n.removesuffix(ending): v for n, v in (arrays or {}).items() if n.endswith(ending)
            }
            yield c, family, own or None

    def log_density(self, X, parameters):
        return sum(f.log_density(X[:, [c]], own) for c, f, own in self._each(parameters))

    def statistics(self, X, plan, parameters):
        each = ((c, f.statistics(X[:, [c]], plan, own)) for c, f, own in self._each(parameters))
        return {f"{name}_{c}": value for c, sums in each for name, value in sums.items()}

    def maximize(self, sums, counts, parameters):
        each = ((c, f.maximize(own, counts, None)) for c, f, own in self._each(sums))
        return {f"{name}_{c}": value for c, new in each for name, value in new.items()}

    def count_parameters(self, parameters):
        return sum(f.count_parameters(own) for _, f, own in self._each(parameters))


class Normals(Family):
    """Independent normal columns, which may have missing cells."""

    allows_missing = True

    def log_density(self, X, parameters):
        log_p = stats.norm.logpdf(X[:, None], parameters["means"], np.sqrt(parameters["variances"]))
        return np.where(np.isnan(X[:, None]), 0, log_p).sum(axis=2)

    def statistics(self, X, plan, parameters):
        x = np.nan_to_num(X)
        return {"seen": plan.T @ ~np.isnan(X), "x": plan.T @ x, "xx": plan.T @ x**2}

    def maximize(self, sums, counts, parameters):
        means = sums["x"] / sums["seen"]
        return {"means": means, "variances": sums["xx"] / sums["seen"] - means**2}

    def count_parameters(self, parameters):
        return 2 * parameters["means"].size


class Uniform(Family):
    """Noise in a box. It has no parameters and no statistics."""

    def __init__(self, volume):
        self.volume = volume

    def log_density(self, X, parameters):
        return np.full((len(X), len(parameters["unused"])), -np.log(self.volume))

    def statistics(self, X, plan, parameters):
        return {}

    def maximize(self, sums, counts, parameters):
        return {"unused": np.empty((len(counts), 0))}

    def count_parameters(self, parameters):
        return 0
