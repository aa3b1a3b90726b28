import numpy as np

from napari_weenie.imaging.guided_filter import without_streaks


def test_streaks_go_and_detail_that_any_guide_shows_stays():
    guides, region = np.ones((2, 3, 60, 20), np.float32), np.ones((3, 60, 20), bool)
    guides[0, 1, 5:9, 8:12], guides[1, 1, 28:32, 8:12] = 0.5, 1.5  # lesions in one slice
    truth = 5 - 2 * guides[0] + guides[1]
    streaks = np.zeros_like(truth)
    streaks[:, 45:] = 0.3 * np.array([-1, 1, -1])[:, None, None]
    np.testing.assert_allclose(
        without_streaks(truth + streaks, guides, region), truth[1], atol=0.01
    )


def test_nothing_outside_the_region_is_read():
    image, region = np.ones((3, 9, 9), np.float32), np.ones((3, 9, 9), bool)
    image[0], region[0] = 100, False
    np.testing.assert_array_equal(without_streaks(image, [np.ones_like(image)], region), 1)
