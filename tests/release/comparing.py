import math


def assert_holds(present, stored, ignoring=(), at="value"):
    """Every stored value is still there. Keys may be added, and sums may change their order."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert key in present, f"{at} has lost {key!r}"
            if key not in ignoring:
                assert_holds(present[key], value, ignoring, f"{at}[{key!r}]")
    elif isinstance(stored, list):
        assert len(present) == len(stored), f"{at} has {len(present)} items, not {len(stored)}"
        for index, value in enumerate(stored):
            assert_holds(present[index], value, ignoring, f"{at}[{index}]")
    elif isinstance(stored, float) and present is not None:
        # A gap is a ratio less 1, so it has the ratio's absolute error.
        is_close = math.isclose(present, stored, rel_tol=1e-12, abs_tol=1e-12)
        assert is_close, f"{at} is {present!r}, and was {stored!r}"
    else:
        assert present == stored, f"{at} is {present!r}, and was {stored!r}"
