import math

import pandas as pd

from dashboards.figures.tuning import parameter_values


def test_the_line_is_lowest_at_the_values_that_scored_best():
    sizes = range(10, 70)
    sets = pd.DataFrame(
        {
            "score": [0.01 + abs(size - 35) / 1000 for size in sizes],
            "params.size": sizes,
            "params.limit": pd.Series([None] * 20 + [5] * 20 + [math.inf] * 20, dtype=object),
        }
    )

    size, limit = parameter_values(sets, ["size"], "Score").axes

    x, y = size.lines[-1].get_data()
    assert 30 <= x[y.argmin()] < 40
    x, y = limit.lines[-1].get_data()
    assert limit.get_xticklabels()[int(x[y.argmin()])].get_text() == "5"
