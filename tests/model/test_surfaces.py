import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lecgwb as lw

BALL = lw.geometry.sphere(10, 40, centre=(100, 0, 0))
POINTS, FACES = BALL.points.values, BALL.faces.values


def faces_outward(surface):
    a, b, c = surface.points.values[surface.faces.values.T]
    return (np.sum(np.cross(b - a, c - a) * (a - [100, 0, 0]), axis=1) > 0).all()


@given(st.lists(st.booleans(), min_size=len(FACES), max_size=len(FACES)), st.integers(0, 1))
def test_any_winding_comes_out_outward_even_with_a_hole(flips, missing):
    faces = np.where(np.array(flips)[:, None], FACES[:, ::-1], FACES)[missing:]
    assert faces_outward(lw.surface(POINTS, faces))


def test_repeated_points_are_merged():
    soup = lw.surface(POINTS[FACES].reshape(-1, 3), np.arange(FACES.size).reshape(-1, 3))
    assert soup.sizes["node"] == 40
    lw.geometry.check_surface(soup)


def test_nodes_keep_their_numbers_when_one_is_unused():
    surface = lw.surface(np.vstack([[0, 0, 0], POINTS]) / 10, FACES + 1, units="cm")
    assert surface.node.values.tolist() == list(range(1, 41))
    np.testing.assert_allclose(surface.points, POINTS)


@pytest.mark.parametrize(
    ("points", "faces", "fault"),
    [
        (POINTS, FACES + 1, "subtract 1"),
        (POINTS, FACES - 1, "matching points"),
        (FACES, POINTS, "swapped"),
        (POINTS.T, FACES, "one row of x, y, z"),
        (POINTS * np.nan, FACES, "NaN"),
        (POINTS, [[0, 0, 1]], "distinct"),
    ],
)
def test_mistakes_are_named(points, faces, fault):
    with pytest.raises(lw.LecgwbError, match=fault):
        lw.surface(points, faces)
