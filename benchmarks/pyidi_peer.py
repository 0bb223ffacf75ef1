"""pyidi's Lucas-Kanade on one clip, run by tracking_speed.py in pyidi's own environment.

Usage: python pyidi_peer.py CLIP X,Y,W,H REPEATS. Prints the seconds of the quickest run, and the shifts.
"""

import json
import sys
import tempfile
import time

import av
import numpy as np
import pyidi

clip, (x, y, w, h), repeats = sys.argv[1], map(int, sys.argv[2].split(",")), int(sys.argv[3])
if clip.endswith(".npy"):
    frames = np.load(clip)
else:  # decoding once into memory is quicker than pyidi's own frame-by-frame reader
    with av.open(clip) as container:
        frames = np.array([frame.to_ndarray(format="gray") for frame in container.decode(video=0)])
seconds = []
for _ in range(repeats):
    with tempfile.TemporaryDirectory() as folder:
        method = pyidi.LucasKanade(pyidi.VideoReader(frames, root=folder))
        method.set_points([[y + h // 2, x + w // 2]])
        method.configure(roi_size=(h | 1, w | 1), show_pbar=False, verbose=0)
        started = time.perf_counter()
        shifts = method.get_displacements(autosave=False)
        seconds.append(time.perf_counter() - started)
print("\n" + json.dumps([min(seconds), shifts[0, :, 1].tolist()]))
