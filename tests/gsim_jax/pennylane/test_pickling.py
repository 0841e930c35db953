"""A QNode on the device survives pickling and copying."""

import copy

import numpy as np
import pennylane as qml
import pytest

from tests.pickling import pickled


def circuit(x):
    qml.RX(x, "a")
    return qml.expval(qml.Z("a"))


def test_a_qnode_and_its_device_pickle(standard_promotion):
    node = qml.QNode(circuit, qml.device("gsim.jax", wires=["a"], method="strings"))
    node(0.1)
    for duplicate in (pickled(node), copy.deepcopy(node)):
        assert duplicate(0.3) == pytest.approx(np.cos(0.3))
        assert duplicate.device.last_method == "strings"
