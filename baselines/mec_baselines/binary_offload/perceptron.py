"""LyDROO's network and its training, on NumPy. Nothing here is changed in place."""

import math
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import scipy

from mec_gym.author import Array

HIDDEN = 256, 128
_RATE, _MOMENTUM, _SECOND_MOMENTUM = 0.01, 0.9, 0.999  # Adam's.
_AUTHORS_WEIGHT_DECAY = 1e-4


class Perceptron(NamedTuple):
    """Each list has the first layer's weights and biases, then the second's, and so on."""

    values: list[Array]
    heading: list[Array]
    square: list[Array]
    steps: int

    @classmethod
    def untrained(cls, inputs: int, outputs: int, rng: np.random.Generator) -> Self:
        values = [
            (rng.uniform(-1.0, 1.0, shape) / math.sqrt(before)).astype(np.float32)
            for before, after in pairwise((inputs, *HIDDEN, outputs))
            for shape in ((before, after), after)
        ]
        zeros = [np.zeros_like(one) for one in values]
        return cls(values, zeros, zeros, 0)

    def layers(self, inputs: Array) -> list[Array]:
        """The inputs, each hidden layer after its ReLU, and the logits."""
        layers = [inputs]
        for index in range(0, len(self.values), 2):
            sums = layers[-1] @ self.values[index] + self.values[index + 1]
            layers.append(sums if index + 2 == len(self.values) else np.maximum(sums, 0.0))
        return layers

    def scores(self, inputs: Array) -> Array:
        """From 0 to 1."""
        return scipy.special.expit(self.layers(inputs)[-1].astype(np.float64))

    def slopes(self, inputs: Array, labels: Array) -> list[Array]:
        """Those of the mean cross-entropy over a batch, by backpropagation."""
        *layers, logits = self.layers(inputs)
        error, slopes = (scipy.special.expit(logits) - labels) / labels.size, list[Array]()
        for layer, weights in zip(layers[::-1], self.values[-2::-2], strict=True):
            slopes = [layer.T @ error, error.sum(axis=0), *slopes]
            error = (error @ weights.T) * (layer > 0.0)
        return slopes

    def trained(self, inputs: Array, labels: Array) -> "Perceptron":
        """After one step of Adam."""
        after = Perceptron([], [], [], self.steps + 1)
        rate = _RATE / (1 - _MOMENTUM**after.steps)
        for index, slope in enumerate(self.slopes(inputs, labels)):
            heading = _MOMENTUM * self.heading[index] + (1 - _MOMENTUM) * slope
            square = _SECOND_MOMENTUM * self.square[index] + (1 - _SECOND_MOMENTUM) * slope**2
            size = np.sqrt(square / (1 - _SECOND_MOMENTUM**after.steps)) + 1e-8
            after.values.append(self.values[index] - rate * heading / size)
            after.heading.append(heading)
            after.square.append(square)
        return after

    def trained_as_authors(self, inputs: Array, labels: Array) -> "Perceptron":
        """After the first step of a new Adam with weight decay, as in the authors' PyTorch code.

        With no earlier moments, that step moves each weight by the learning rate.
        """
        values = []
        for value, slope in zip(self.values, self.slopes(inputs, labels), strict=True):
            gradient = slope + _AUTHORS_WEIGHT_DECAY * value
            values.append(value - _RATE * gradient / (np.abs(gradient) + 1e-8))
        return self._replace(values=values)
