"""A round trip through pickle."""

import pickle


def pickled(value):
    return pickle.loads(pickle.dumps(value))
