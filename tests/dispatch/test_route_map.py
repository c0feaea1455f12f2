import numpy as np
import pytest
from scipy.spatial.distance import pdist

from orbench import Day
from orbench.dispatch.route_map import LABEL_RADIUS, draw_map, flat_points

RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    "points",
    [
        RNG.random((41, 2)),
        np.zeros((41, 2)),
        np.column_stack([np.arange(41.0), np.zeros(41)]),
        np.vstack([[0, 0], 100 + RNG.random((70, 2))]),
    ],
    ids=["scattered", "one address", "one street", "a distant village"],
)
def test_labels_stay_apart_and_on_the_map(points):
    stops = range(1, len(points))
    picture = draw_map(points, {0: [0, *stops, 0]}, labels={node: str(node) for node in stops})
    centres = np.array([mark.label for mark in picture.marks])
    assert len(centres) == len(stops)
    assert pdist(np.vstack([centres, picture.depot])).min() >= 2 * LABEL_RADIUS
    assert (centres >= LABEL_RADIUS - 0.1).all()
    assert (centres <= np.array([picture.width, picture.height]) - LABEL_RADIUS + 0.1).all()


@pytest.mark.parametrize("wrong", [(0, 0), (52.5, 13.4)], ids=["0, 0", "swapped"])
def test_one_wrong_address_does_not_shrink_the_map(wrong):
    degrees = np.array([(13.405, 52.52), (13.384, 52.531), (13.424, 52.541), wrong])
    points = flat_points(Day(np.array([0.0, 1, 1, 1]), degrees), geographic=True)
    picture = draw_map(points, {0: [0, 1, 2, 0]}, labels={}, missed=[3])
    west, east = (mark.point for mark in picture.marks)
    assert east.x - west.x > 0.8 * picture.width
    assert east.y < west.y < picture.depot.y
    assert picture.off_the_map == [3]


def test_a_day_across_the_date_line_stays_in_one_piece():
    day = Day(np.array([0.0, 1]), np.array([(179.9, 60), (-179.9, 60)]))
    assert flat_points(day, geographic=True)[1] == pytest.approx([11.12, 0], abs=0.01)
