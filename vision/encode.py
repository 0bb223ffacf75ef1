"""Writing images to a video file."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import av
import numpy as np

from vision.types import Array


def write_mp4(path: Path, pictures: Iterable[Array], *, crf: int = 20, playback_fps: int = 30) -> None:
    """Grey or BGR uint8 images as H.264, or as MPEG-4 where FFmpeg was built without that encoder."""
    codec = "libx264" if "libx264" in av.codecs_available else "mpeg4"
    with av.open(str(path), "w", format="mp4") as container:
        stream = container.add_stream(codec, rate=playback_fps, options={"crf": str(crf), "preset": "fast"})
        assert isinstance(stream, av.VideoStream)
        encoder = stream.codec_context
        for index, image in enumerate(pictures):
            padding = [(0, side % 2) for side in image.shape[:2]] + [(0, 0)] * (image.ndim - 2)
            image = np.pad(image, padding, mode="edge")  # 4:2:0 needs even sides
            if index == 0:
                encoder.height, encoder.width = image.shape[:2]
                encoder.pix_fmt = "yuv420p"
                if codec == "mpeg4":
                    encoder.bit_rate = 2 * encoder.width * encoder.height * playback_fps
            frame = av.VideoFrame.from_ndarray(image, format="gray" if image.ndim == 2 else "bgr24")
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
