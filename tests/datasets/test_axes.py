from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from small_maps import two_levels

from nestmap.datasets.axes import AXES, Axes
from nestmap.datasets.counts import Counts


def test_an_axis_that_the_data_lack_has_the_length_one_and_adds_no_column():
    axes = Axes(two_levels())
    assert (axes.shape(), axes.shape(1), axes.columns(36), axes.cells) == (
        (1, 1, 1, 36),
        (1, 1, 1, 9),
        {},
        two_levels(),
    )


@given(st.tuples(*[st.integers(0, 3)] * 3))
def test_flat_cells_are_in_the_order_of_the_axes_and_are_stored_with_their_labels(tmp_path_factory, lengths):
    outcomes, periods, ages = (
        tuple(f"{axis}{at}" for at in range(length)) for axis, length in zip("opa", lengths, strict=True)
    )
    cells = list(product(outcomes or [""], periods or [""], ages or [""], two_levels().finest.ids))
    counts = Counts(
        two_levels(),
        np.arange(len(cells), dtype=float),
        np.ones(len(cells)),
        periods=periods,
        ages=ages,
        outcomes=outcomes,
    )
    counts.save(path := tmp_path_factory.mktemp("counts") / "counts.npz")
    axes = Counts.load(path).axes
    assert axes.shaped(counts.observed).shape == axes.shape()
    for axis, column in axes.columns(36).items():
        assert column.tolist() == [cell[AXES.index(axis)] for cell in cells]
    last = counts.period(counts.period_count - 1)
    assert last.observed.tolist() == axes.shaped(counts.observed)[:, -1].ravel().tolist()
