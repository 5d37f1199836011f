import numpy as np

from tests.stress.nonconvex import compare


def test_capacity_ends_no_lower_than_slsqp():
    found = compare(16, starts=1)
    assert np.isfinite(found.lead).sum() >= 8, "SLSQP solved too few problems to compare with."
    assert found.within == 1 and found.valid.all()
    assert (found.gap >= 0).all()
