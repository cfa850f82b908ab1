"""The worked example of Marlim and Kang (2020). Its tables count time in days."""

import numpy as np
import pytest

from sensorplace._incident.cpsite import filters

DAY_S = 86_400
# Node: its times from three sensors; ID, RMD and MAD; the same with the bloat value; the score.
TABLE_1 = {
    "8": ("- 17:00 17:15", (0.0001, 0.0146, 0.0052), (0.0002, 0.0328, 0.0117), 2.91),
    "6": ("16:00 - 16:45", (0.0007, 0.0458, 0.0156), (0.0016, 0.1031, 0.0352), 1.22),
    "7": ("- 15:00 16:00", (0.0013, 0.0645, 0.0208), (0.0030, 0.1452, 0.0469), 0.07),
    "5": ("14:00 14:30 15:00", (0.0007, 0.0690, 0.0208), (0.0007, 0.0690, 0.0208), 2.18),
    "3": ("13:30 - 13:55", (0.0003, 0.0304, 0.0087), (0.0006, 0.0684, 0.0195), 2.26),
    "4": ("13:00 13:25 12:30", (0.0007, 0.0728, 0.0185), (0.0007, 0.0728, 0.0185), 2.22),
    "2": ("12:00 11:35 12:10", (0.0003, 0.0559, 0.0104), (0.0003, 0.0559, 0.0104), 2.70),
    "1": ("11:00 10:50 11:15", (0.0002, 0.0403, 0.0081), (0.0002, 0.0403, 0.0081), 2.94),
    "R": ("09:00 09:55 10:20", (0.0020, 0.1538, 0.0243), (0.0020, 0.1538, 0.0243), 0.94),
}
SEEN_ONCE = ["- - 18:00", "- - 17:55", "- - 17:35", "- - 17:25"]
MEAN_SCORES = np.array([2.96, 2.12, 2.21, 2.85, 2.12, 1.07])  # Table 2b: nodes 5, 3, 4, 2, 1 and R
DEVIATIONS_S = 60.0 * np.array([26, 44, 28, 31, 38])  # Table 5


def columns_s(*texts):
    def seconds(time):
        return np.nan if time == "-" else int(time[:2]) * 3600.0 + int(time[3:]) * 60

    return np.array([[seconds(time) for time in text.split()] for text in texts]).T


def test_table_1_dispersions():
    times, plain, bloated, _ = zip(*TABLE_1.values(), strict=True)
    start_s = columns_s(*times)
    in_days = filters.dispersions(start_s).T / (DAY_S, 1, DAY_S)
    np.testing.assert_allclose(in_days, plain, atol=5.1e-5)
    bloat = filters.bloat_values(filters.overlap(start_s))
    np.testing.assert_allclose(in_days * bloat[:, None], bloated, atol=5.1e-5)


def test_table_1_scores():
    times, _, _, scores = zip(*TABLE_1.values(), strict=True)
    actual = filters.likeliness(columns_s(*SEEN_ONCE, *times))
    np.testing.assert_allclose(actual, [0, 0, 0, 0, *scores], atol=0.0051)


def test_table_2a_keeps_nodes_that_every_sensor_saw_in_some_set():
    nodes = np.array(["12", "11", "9", "10", "8", "6", "7", "5", "3", "4", "2", "1", "R"])
    overlaps = [
        [1, 1, 1, 1, 2, 2, 2, 3, 2, 3, 3, 3, 3],
        [1, 1, 1, 1, 2, 2, 2, 3, 3, 3, 3, 3, 2],
        [1, 1, 1, 1, 2, 2, 2, 3, 3, 3, 3, 3, 3],
    ]
    assert nodes[filters.passes_overlap_cut(np.array(overlaps))].tolist() == ["5", "3", "4", "2", "1", "R"]


def test_table_2b_cuts_the_reservoir():
    assert filters.outlier_limit(MEAN_SCORES) == pytest.approx(1.54, abs=0.01)
    kept = MEAN_SCORES[filters.outlier_limit(MEAN_SCORES) <= MEAN_SCORES]
    np.testing.assert_allclose(filters.scaled(kept), [1, 0, 0.11, 0.87, 0], atol=0.005)


def test_tables_5_and_6():
    np.testing.assert_allclose(filters.scaled(-DEVIATIONS_S), [1, 0, 0.89, 0.72, 0.33], atol=0.005)
    actual = filters.final_score(MEAN_SCORES[:5], DEVIATIONS_S)
    np.testing.assert_allclose(actual, [1, 0, 0.5, 0.8, 0.17], atol=0.005)


def test_equation_7_on_the_two_sets_of_table_4():
    actual_s = filters.weighted_start_s(columns_s("14:30 14:10 -"), columns_s("00:10 00:07 -"))
    assert actual_s == pytest.approx(columns_s("14:10")[0] + 1200 * 7 / 17)


def test_a_set_without_deviation_has_a_finite_weight():
    assert filters.weighted_start_s(np.array([[0.0], [110.0]]), np.array([[0.0], [600.0]])) == pytest.approx(
        10
    )


@pytest.mark.parametrize(
    ("late_min", "start", "deviation_min"),
    [
        ([[0, -20, -40], [20, 0, -10], [60, 30, 0]], 1, 10),
        ([[-30, -30, 0], [0, 0, 45], [0, 40, 50]], 0, 20),  # the closest start makes a false positive
        ([[0, 0, 90], [0, 0, 60], [0, 0, 120]], 1, 20),  # they all do
    ],
)
def test_start_cut(late_min, start, deviation_min):
    start_s = columns_s("14:00 14:30 15:00")
    chosen_s, deviation_s = filters.choose_start(start_s, 60.0 * np.array(late_min)[:, None])
    assert (chosen_s[0], deviation_s[0]) == (start_s[start, 0], 60 * deviation_min)


def test_start_cut_skips_missing_times():
    late_s = np.array([[[0.0, 0], [0, 0]], [[-600, 0], [0, 0]]])
    chosen_s, deviation_s = filters.choose_start(columns_s("- 01:00", "- -"), late_s)
    np.testing.assert_equal([chosen_s, deviation_s], [[3600, np.nan], [300, np.nan]])


def test_equal_nodes_all_stay_with_full_marks():
    equal = np.full(7, 0.1 * 3)
    assert (equal >= filters.outlier_limit(equal)).all()
    assert filters.scaled(equal).tolist() == [1] * 7
    assert filters.likeliness(columns_s("00:00 00:00")).tolist() == [3]
