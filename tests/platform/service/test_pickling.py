"""Pickling the parameters and states that travel between the service and its workers."""

import pickle

import numpy as np

from tailcast._service import pickling


def test_pickling_keeps_every_array_as_it_was_and_writable():
    table = np.arange(6.0).reshape(2, 3)
    arrays = [table, table.T, table[:, 1], table > 2, np.empty((0, 3)), np.array(1, np.int32)]
    arrays.append(np.array(["2024-01-01"], "datetime64[D]"))
    back = pickling.unpickled(pickling.pickled({"arrays": arrays}))["arrays"]
    for one, expected in zip(back, pickle.loads(pickle.dumps(arrays)), strict=True):
        np.testing.assert_array_equal(one, expected, strict=True)
        assert one.flags.writeable and one.flags.aligned
