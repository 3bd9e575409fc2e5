import numpy as np

from mpshm import Facies, FaciesSet, Grid
from mpshm.study.hard_data_listing import describe_hard_data

FACIES = FaciesSet([Facies("shale", 0), Facies("sand", 3)])


def test_hard_data_are_listed_by_well_and_else_by_column():
    wells = {"P1": [[0, 0, 1]], "H": [[1, 1, 0], [2, 1, 0], [2, 1, 1]], "DRY": [[2, 2, 0]]}
    grid, hard = Grid((3, 3, 5), wells=wells), np.full((3, 3, 5), -1)
    assert list(describe_hard_data(grid, hard, FACIES)) == []
    hard[0, 0], hard[1, 1, 0], hard[2, 1, :2], hard[0, 2, 3] = [3, 3, 0, -1, 0], 0, 3, 3
    assert list(describe_hard_data(grid, hard, FACIES)) == [
        "Hard data: 8 cells (shale 3, sand 5).",
        "  P1 at (1, 1): layers 1-2 sand, 3 shale, 5 shale",
        "  H from (2, 2) to (3, 2): layers 1 sand/shale, 2 sand",
        "  column (1, 3): layer 4 sand",
    ]


def test_a_full_grid_stays_short():
    hard = 3 * (np.indices((20, 20, 60))[2] % 2)
    lines = list(describe_hard_data(Grid(hard.shape), hard, FACIES))
    assert len(lines) == 42 and lines[-1] == "  and 360 more columns"
    assert lines[1].endswith("11 shale, ..., 60 sand")
