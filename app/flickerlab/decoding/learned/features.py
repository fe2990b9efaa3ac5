"""The three classifiers that Apicella et al. (2022) put after their feature reduction."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import field

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax
from sklearn.neighbors import NearestNeighbors
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC

from flickerlab.coding.arrays import Floats, Ints
from flickerlab.decoding.base import check_count, check_number
from flickerlab.decoding.learned.base import check_choice
from flickerlab.decoding.learned.feature_decoder import FeatureDecoder
from flickerlab.decoding.learned.splits import folds, held_out

_DISTANCES = ("minkowski", "chebyshev", "manhattan", "cosine", "euclidean")
_WEIGHT_POWERS = {"equal": 0, "inverse": 1, "squaredinverse": 2}
_KERNELS = {"linear": "linear", "rbf": "rbf", "polynomial": "poly"}
_ACTIVATIONS = ("relu", "tanh")
_BATCH_SIZE = 32
_PATIENCE = 20  # Epochs.


@contextmanager
def _many_classes() -> Iterator[None]:
    """scikit-learn suspects a regression problem when most targets have only one example."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The number of unique classes", UserWarning)
        yield


class FeaturesKNN(FeatureDecoder):
    """A vote among the nearest calibration segments. See ``FeatureDecoder`` for more settings.

    Parameters
    ----------
    distance : "minkowski", "chebyshev", "manhattan", "cosine" or "euclidean"
    p : float
        The order of the Minkowski distance.
    weights : "equal", "inverse" or "squaredinverse"
        How a neighbour's vote depends on its distance.
    """

    name = "features-knn"
    _index: NearestNeighbors | None = field(default=None, init=False)

    n_neighbors: int = 7
    distance: str = "euclidean"
    p: float = 3.0
    weights: str = "inverse"

    def check_settings(self) -> None:
        super().check_settings()
        check_count(self.n_neighbors, "n_neighbors", 1000)
        check_choice(self.distance, "distance", _DISTANCES)
        check_number(self.p, "p", 1, 20)
        check_choice(self.weights, "weights", _WEIGHT_POWERS)

    def _learn(self, features: Floats, labels: Ints, origins: Ints) -> None:
        self.features_, self.labels_, self._index = features, labels[origins], None

    def _classify(self, features: Floats) -> Floats:
        if self._index is None:
            search = NearestNeighbors(algorithm="brute", metric=self.distance, p=self.p)
            self._index = search.fit(self.features_)
        count = min(self.n_neighbors, len(self.labels_))
        (distances,), (nearest,) = self._index.kneighbors(features, count)
        weights = np.maximum(distances, 1e-9) ** -_WEIGHT_POWERS[self.weights]
        votes = np.bincount(self.labels_[nearest], weights, len(self.seen_))
        # One more vote, shared by all targets, keeps a unanimous few from meaning certainty.
        log_odds: Floats = np.log(count * votes / votes.sum() + 1 / len(votes))
        return log_odds


class FeaturesSVM(FeatureDecoder):
    """A support vector machine for each pair of targets. See ``FeatureDecoder`` for more settings.

    Parameters
    ----------
    C : float
        The cost of a segment inside the margin.
    kernel : "linear", "rbf" or "polynomial"
    degree : int
        The order of the polynomial kernel.
    """

    name = "features-svm"
    _machine: SVC | None = field(default=None, init=False)

    C: float = 1.0
    kernel: str = "rbf"
    degree: int = 3

    def check_settings(self) -> None:
        super().check_settings()
        check_number(self.C, "C", 1e-6, 1e4)
        check_choice(self.kernel, "kernel", _KERNELS)
        check_count(self.degree, "degree", 10)

    def _learn(self, features: Floats, labels: Ints, origins: Ints) -> None:
        self.features_, self.labels_ = features, labels[origins]
        self._machine = self._solve(features, self.labels_)
        fold_of = folds(labels, 3)[origins]
        margins = _margins(self._machine, features)
        for fold in np.unique(fold_of[fold_of >= 0]):
            tested = fold_of == fold
            machine = self._solve(features[~tested], self.labels_[~tested])
            margins[tested] = _margins(machine, features[tested])
        self.gain_ = _likeliest_gain(margins, self.labels_, len(labels))

    def _classify(self, features: Floats) -> Floats:
        if self._machine is None:  # The solver has no randomness, so this gives the same machine.
            self._machine = self._solve(self.features_, self.labels_)
        log_odds: Floats = self.gain_ * _margins(self._machine, features)[0]
        return log_odds

    @_many_classes()
    def _solve(self, features: Floats, labels: Ints) -> SVC:
        kernel = _KERNELS[self.kernel]
        return SVC(
            C=self.C, kernel=kernel, degree=self.degree, gamma="auto", coef0=1, random_state=0
        ).fit(features, labels)


def _margins(machine: SVC, features: Floats) -> Floats:
    """(segments, classes). With over two classes: the duels won, and a fraction to break ties."""
    margins: Floats = machine.decision_function(features)
    return np.outer(margins, [-0.5, 0.5]) if margins.ndim == 1 else margins


def _likeliest_gain(margins: Floats, labels: Ints, n_trials: int) -> float:
    """The factor that turns margins into log odds. One trial's worth of doubt keeps it finite."""
    n_classes = margins.shape[1]
    truth = (n_trials * np.eye(n_classes)[labels] + 1 / n_classes) / (n_trials + 1)

    def loss(exponent: float) -> float:
        return -float((truth * log_softmax(np.exp(exponent) * margins, axis=1)).sum())

    return float(np.exp(minimize_scalar(loss, bounds=(-4, 6), method="bounded").x))


class FeaturesANN(FeatureDecoder):
    """A network with one hidden layer, trained by Adam. See ``FeatureDecoder`` for more settings.

    Parameters
    ----------
    activation : "relu" or "tanh"
    validation_fraction : float
        The share of trials held back to tell when to stop.
    n_epochs : int
        The most passes through the segments.
    """

    name = "features-ann"

    n_neurons: int = 105
    activation: str = "relu"
    learning_rate: float = 0.001
    validation_fraction: float = 0.2
    n_epochs: int = 200

    def check_settings(self) -> None:
        super().check_settings()
        check_count(self.n_neurons, "n_neurons", 10_000)
        check_choice(self.activation, "activation", _ACTIVATIONS)
        check_number(self.learning_rate, "learning_rate", 1e-6, 1)
        check_number(self.validation_fraction, "validation_fraction", 0, 0.5)
        check_count(self.n_epochs, "n_epochs", 100_000)

    @_many_classes()
    def _learn(self, features: Floats, labels: Ints, origins: Ints) -> None:
        # scikit-learn's own early stopping would validate on segments of trials that it trains on.
        held = held_out(labels, self.validation_fraction, np.random.default_rng(self.seed))[origins]
        labels = labels[origins]
        network = MLPClassifier(
            (self.n_neurons,),
            activation=self.activation,
            learning_rate_init=self.learning_rate,
            batch_size=min(_BATCH_SIZE, int((~held).sum())),
            random_state=np.random.RandomState(self.seed),
        )
        least, best_epoch = np.inf, 0
        for epoch in range(self.n_epochs):
            network.partial_fit(features[~held], labels[~held], classes=np.arange(len(self.seen_)))
            layers = [each.copy() for each in (*network.coefs_, *network.intercepts_)]
            guesses = log_softmax(self._forward(layers, features[held]), axis=1)
            loss = -guesses[np.arange(len(guesses)), labels[held]].sum()
            if loss <= least:  # With nothing held back every loss is zero, and the last epoch wins.
                least, best_epoch, self.layers_ = loss, epoch, layers
            elif epoch - best_epoch >= _PATIENCE:
                break

    def _classify(self, features: Floats) -> Floats:
        log_odds: Floats = self._forward(self.layers_, features)[0]
        return log_odds

    def _forward(self, layers: list[Floats], features: Floats) -> Floats:
        inner, outer, inner_bias, outer_bias = layers
        sums = features @ inner + inner_bias
        hidden = np.maximum(sums, 0) if self.activation == "relu" else np.tanh(sums)
        outputs: Floats = hidden @ outer + outer_bias
        # For two classes scikit-learn has one output, the log odds of the second.
        return outputs * [-0.5, 0.5] if outputs.shape[1] == 1 else outputs
