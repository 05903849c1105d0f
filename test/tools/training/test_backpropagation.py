"""The gradient, against a numerical one."""

import numpy as np
from helpers import jacobian

from pdr_ros.tools.training.backpropagation import loss_and_gradient


def test_backpropagation_gradient():
    random = np.random.default_rng(0)
    shapes = {'weights_0': (4, 3), 'bias_0': (3,), 'weights_1': (3, 2), 'bias_1': (2,)}
    arrays = {name: random.normal(size=shape) for name, shape in shapes.items()}
    data = random.normal(size=(6, 4)), random.uniform(size=(6, 2)), random.uniform(size=6), 0.1
    for name, slope in loss_and_gradient(arrays, *data)[1].items():

        def loss(flat, name=name):
            return [loss_and_gradient(arrays | {name: flat.reshape(shapes[name])}, *data)[0]]

        np.testing.assert_allclose(
            slope.ravel(), jacobian(loss, arrays[name].ravel())[0], atol=1e-7
        )
