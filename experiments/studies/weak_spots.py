"""Where the blend loses, or once could: spatial fields, smooth series and discriminant analysis."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy import signal
from sklearn import datasets
from sklearn.covariance import LedoitWolf
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.model_selection import train_test_split

import covthresh as ct
from covthresh.checks import mean, ratio

from ..harness.context import Context
from ..harness.result import Result
from .heldout import measure

Array = np.ndarray
Generator = np.random.Generator

_TRAINING_ROWS = 100


def _spatial_field(side: int, rng: Generator) -> Array:
    """On a square grid, with correlations exp(−distance / 3)."""
    points = np.indices((side, side)).reshape(2, -1).T
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    return ct.models.Model(np.exp(-distances / 3)).sample(4 * _TRAINING_ROWS, rng)


def _band_passed(side: int, rng: Generator) -> Array:
    band = signal.butter(4, [0.04, 0.4], "band", output="sos")
    return signal.sosfiltfilt(band, rng.normal(size=(500, side**2)), axis=0)[50:-50]


def _users_field(X: Array, side: int, rng: Generator) -> Array:
    """The rows in a random order, and as many random columns as the grid has points."""
    return rng.permutation(X)[:, rng.permutation(X.shape[1])[: side**2]]


def _less_rival(draw: Callable[[Generator], Array], rival: Callable, rng: Generator) -> Array:
    """The blend's held-out deviance less the rival's, and the risk of each."""
    X = draw(rng)
    train, test = np.split(X, [min(_TRAINING_ROWS, 2 * len(X) // 3)])
    _, deviance, risk = measure(ct.blend(train).toarray(), train, test)
    _, rivals_deviance, rivals_risk = measure(np.asarray(rival(train)), train, test)
    return np.array([deviance - rivals_deviance, risk, rivals_risk])


def _accuracy_less_rival(X: Array, y: Array, rng: Generator) -> float:
    seed = int(rng.integers(2**31))
    train, test, y_train, y_test = train_test_split(
        X, y, test_size=0.5, stratify=y, random_state=seed
    )
    accuracies = []
    for covariance in (ct.BlendedCovariance(), LedoitWolf()):
        classifier = QuadraticDiscriminantAnalysis(
            solver="eigen", covariance_estimator=covariance, tol=0
        )
        accuracies.append(classifier.fit(train, y_train).score(test, y_test))
    return accuracies[0] - accuracies[1]


def run(context: Context) -> Result:
    side, replications = context.size((4, 2), (10, 10))
    field: Callable[..., Array] = _spatial_field
    field_name = "a simulated field"
    if context.table:
        field_name = context.table[0]
        field = partial(_users_field, context.table[1])
    rows = []
    for data, draw, name, rival in (
        (field_name, field, "graphical lasso", ct.graphical_lasso),
        ("band-passed noise", _band_passed, "Ledoit–Wolf", ct.baselines.ledoit_wolf),
    ):
        values = context.replicate(
            data, partial(_less_rival, partial(draw, side), rival), replications
        )
        rows.append((data, name, "deviance, less the rival's", *mean(values[:, 0])))
        rows.append((data, name, "risk, over the rival's", *ratio(values[:, 1], values[:, 2])))

    # Older versions of scikit-learn have no place for a covariance estimator in QDA.
    if "covariance_estimator" in QuadraticDiscriminantAnalysis().get_params():
        for data in context.size(["wine"], ["wine", "breast_cancer", "digits"]):
            X, y = getattr(datasets, f"load_{data}")(return_X_y=True)
            if data != "digits":  # whose pixels have one unit already
                X = X / X.std(axis=0)
            values = context.replicate(data, partial(_accuracy_less_rival, X, y), replications)
            rows.append((data, "Ledoit–Wolf", "QDA's accuracy, less the rival's", *mean(values)))
    table = pd.DataFrame(rows, columns=["data", "rival", "measure", "value", "low", "high"])
    return Result(
        "The blend's weak spots",
        f"On {field_name} the blend's deviance less a graphical lasso's is {rows[0][3]:.2f}.",
        {"n": _TRAINING_ROWS, "p": side**2, "replications": replications},
        {"weak_spots": table},
        {},
        {"weak_spots": table},
    )
