import numpy as np
import pytest

from detectors.core.history import HISTORY, ROWS, clear_history, keep_row, recall


@pytest.mark.parametrize("count", [1, 63, 64, 65, 1000, 8192, 20_011])
def test_the_past_holds_each_row_once_and_each_mean_is_that_of_its_rows(count):
    values, history = np.random.default_rng(count).normal(size=count), np.zeros(1, HISTORY)
    clear_history(history)
    for row, value in enumerate(values):
        keep_row(history[0], row, value, -value, np.nan)
    past = recall(history, count)
    assert np.append(past.first_rows, count).tolist() == np.append(0, past.counts.cumsum()).tolist()
    assert np.count_nonzero(past.counts == 1) >= min(count, ROWS - 8)
    means = np.add.reduceat(values, past.first_rows) / past.counts
    assert np.column_stack([past.measured, -past.expected]) == pytest.approx(np.column_stack([means, means]), abs=1e-5)
