import json

import cv2
import numpy as np

from tests.support import SHARED, needs_shared
from vision.holes import propose_holes
from vision.readers.images import read_image


def distances(truth, found):
    return np.linalg.norm(np.array(truth)[:, None] - found, axis=2)


def test_holes_on_paper_and_bull_but_not_rings_or_digits():
    image = np.full((700, 600, 3), 235, np.uint8)
    cv2.circle(image, (300, 350), 150, (45, 45, 45), -1)
    for radius in range(50, 290, 45):
        colour = (235,) * 3 if radius < 150 else (45,) * 3
        cv2.circle(image, (300, 350), radius, colour, 2)
        cv2.putText(
            image,
            "8",
            (308 + radius, 358),
            cv2.FONT_HERSHEY_SIMPLEX,
            0.7,
            (235,) * 3 if radius < 130 else (45,) * 3,
            1,
        )
    holes = {(120, 150): 70, (480, 520): 90, (280, 330): 8, (350, 400): 250, (300, 255): 10}
    for centre, shade in holes.items():
        cv2.circle(image, centre, 11, (shade,) * 3, -1)
    found = propose_holes(image, 24)
    assert len(found) == len(holes)
    assert distances(list(holes), found).min(axis=1).max() < 2


@needs_shared
def test_real_target():
    folder = SHARED / "target-photo"
    truth = [
        (h["x"], h["y"]) for h in json.loads((folder / "raspi_ground_truth_holes.json").read_text())["holes"]
    ]
    found = propose_holes(read_image(folder / "raspi_frame_0930_all_10_shots_corrected.jpg", colour=True), 32)
    assert np.sum(distances(truth, found).min(axis=1) < 16) >= 9
