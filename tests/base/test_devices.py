"""A matrix on a device serves even if its library offers nothing but DLPack."""

from types import SimpleNamespace

from numpy.testing import assert_array_equal
from skbio import DistanceMatrix, TreeNode

import skbio_lsq as lsq

CPU, CUDA = (1, 0), (2, 0)


class OnlyDLPack:
    def __init__(self, values):
        self._values = values
        self.ndim = values.ndim

    def __dlpack_device__(self):
        return CUDA

    def __dlpack__(self, *, stream=None, max_version=None, dl_device=None, copy=None):
        if dl_device != CPU or copy is False:
            raise BufferError("The host can only read a copy.")
        return self._values.copy().__dlpack__()


def test_a_device_array_is_asked_for_a_copy_on_the_host():
    dm = DistanceMatrix([3, 8, 9, 9, 10, 8], list("ABCD"))
    tree = TreeNode.read(["((A,B),C,D);"])
    resident = SimpleNamespace(ids=dm.ids, data=OnlyDLPack(dm.data))
    assert_array_equal(lsq.fit(tree, resident).edges["length"], lsq.fit(tree, dm).edges["length"])
