"""LyDROO's network and its training, in NumPy. No function here changes an array in place."""

import math
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import scipy

from mec_gym.author import Array

HIDDEN = 256, 128
_RATE, _MOMENTUM, _SECOND_MOMENTUM = 0.01, 0.9, 0.999  # Adam's learning rate, β₁ and β₂.
_AUTHORS_WEIGHT_DECAY = 1e-4


class Perceptron(NamedTuple):
    """A multilayer perceptron's parameters, with Adam's moments of their gradients.

    Each list has the first layer's weights and biases, then the second's, and so on.
    """

    values: list[Array]
    first_moment: list[Array]
    second_moment: list[Array]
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
        """Return the inputs, each hidden layer after its ReLU, and the logits."""
        layers = [inputs]
        for index in range(0, len(self.values), 2):
            sums = layers[-1] @ self.values[index] + self.values[index + 1]
            layers.append(sums if index + 2 == len(self.values) else np.maximum(sums, 0.0))
        return layers

    def scores(self, inputs: Array) -> Array:
        """Return the network's outputs, each from 0 to 1."""
        return scipy.special.expit(self.layers(inputs)[-1].astype(np.float64))

    def gradients(self, inputs: Array, labels: Array) -> list[Array]:
        """Return the gradients of the mean cross-entropy over a batch, by backpropagation."""
        *layers, logits = self.layers(inputs)
        error, gradients = (scipy.special.expit(logits) - labels) / labels.size, list[Array]()
        for layer, weights in zip(layers[::-1], self.values[-2::-2], strict=True):
            gradients = [layer.T @ error, error.sum(axis=0), *gradients]
            error = (error @ weights.T) * (layer > 0.0)
        return gradients

    def trained(self, inputs: Array, labels: Array) -> "Perceptron":
        """Return the network after one step of Adam."""
        after = Perceptron([], [], [], self.steps + 1)
        rate = _RATE / (1 - _MOMENTUM**after.steps)
        for index, gradient in enumerate(self.gradients(inputs, labels)):
            first_moment = _MOMENTUM * self.first_moment[index] + (1 - _MOMENTUM) * gradient
            second_moment = (
                _SECOND_MOMENTUM * self.second_moment[index] + (1 - _SECOND_MOMENTUM) * gradient**2
            )
            size = np.sqrt(second_moment / (1 - _SECOND_MOMENTUM**after.steps)) + 1e-8
            after.values.append(self.values[index] - rate * first_moment / size)
            after.first_moment.append(first_moment)
            after.second_moment.append(second_moment)
        return after

    def trained_as_authors(self, inputs: Array, labels: Array) -> "Perceptron":
        """Return the network after one step as in the authors' PyTorch code.

        That is the first step of a new Adam with weight decay. With no earlier moments, it moves
        each weight by the learning rate.
        """
        values = []
        for value, loss_gradient in zip(self.values, self.gradients(inputs, labels), strict=True):
            gradient = loss_gradient + _AUTHORS_WEIGHT_DECAY * value
            values.append(value - _RATE * gradient / (np.abs(gradient) + 1e-8))
        return self._replace(values=values)
