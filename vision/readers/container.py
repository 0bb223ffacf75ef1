"""AVI, MP4, MOV, MKV and whatever else FFmpeg decodes, through PyAV."""

from __future__ import annotations

import math
import os
import queue
import threading
from array import array
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import av
import numpy as np

from _diagnostics import Diagnostic
from vision.preprocess import to_grey
from vision.readers._edits import replays
from vision.readers.base import Footage, check_size
from vision.timing import Clock
from vision.types import Array, Frame, VisionError

# Tuning values.
_MOST_BATCH = 32  # frames; more save no further time
_READ_AHEAD_BYTES = 48 << 20  # bounds the memory of the decoded frames that wait
_DECODER_PIXELS = 12_000_000  # in all threads together, which bounds their memory
_MOST_THREADS = 16  # FFmpeg's own limit
_WHOLE_SHARE = 0.97  # of the stated duration; a file that ends sooner is truncated

_DAMAGE = Diagnostic.warning(
    "video-damaged", "Part of the file is damaged or cut short; the frames that decode are used."
)
# Formats that hold their own images. Playlists, which name other files or addresses, are not footage.
_FORMATS = "avi,mov,matroska,webm,mpegts,mpeg,asf,mxf,h264,hevc,m4v,mjpeg,yuv4mpegpipe,nut,flv,ogg,gif,dv"

# Cameras write tags in local code pages. PyAV before 19 must be told to put up with that.
_LENIENT_TAGS: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
)


def _decoder_threads(pixels: int) -> int:
    """More than the cores: a frame's thread mostly waits for the frames that it is predicted from."""
    cores = os.cpu_count() or 1
    return min(max(min(4 * cores, _DECODER_PIXELS // pixels), cores + 1), _MOST_THREADS)


def _luma(frame: av.VideoFrame) -> Array:
    """The grey image at full depth; without a copy when the frame has a luma plane."""
    name, bits = frame.format.name, frame.format.components[0].bits
    if name == "pal8":  # FFmpeg's own way to grey passes through a narrower range, and merges levels
        return to_grey(frame.to_ndarray(format="bgr24"))
    planar = name.startswith(("gray", "nv")) or (name.startswith("yuv") and frame.format.is_planar)
    if not planar or name.endswith("be") or bits > 16:
        if bits <= 8:
            return frame.to_ndarray(format="gray")
        return frame.to_ndarray(format="gray16le").astype(np.uint16) >> max(16 - bits, 0)
    plane = frame.planes[0]
    if plane.line_size < 0:  # bottom-up bitmaps
        return frame.to_ndarray(format="gray" if bits <= 8 else name)
    pixels = np.frombuffer(memoryview(plane), np.uint8 if bits <= 8 else "<u2")
    return pixels.reshape(frame.height, -1)[:, : frame.width]


def _one_field(image: Array) -> Array:
    """Rebuild the image from its even lines: the odd ones were taken at another instant."""
    even = image[::2].astype(np.float32)
    result = image.astype(np.float32)
    result[1::2] = ((even + np.vstack([even[1:], even[-1:]])) / 2)[: len(image) // 2]
    return result


def _display(frame: Any) -> tuple[int, bool]:
    """Quarter turns anticlockwise that make the image upright, and whether it is first to be mirrored."""
    if (matrix := frame.side_data.get("DISPLAYMATRIX")) is None:
        return 0, False
    a, b, _, c, d = np.frombuffer(bytes(matrix), np.int32)[:5].tolist()
    mirrored = a * d < b * c
    x, y = (-a, -b) if mirrored else (a, b)  # where the x axis is sent
    return round(math.atan2(-y, x) / (math.pi / 2)) % 4, mirrored


def _capture_rate(*tags: dict[str, str]) -> float | None:
    """Android's slow motion is stamped at its playback rate, and keeps the camera's in a tag."""
    for found in tags:
        with suppress(KeyError, ValueError):
            if 0 < (rate := float(found["com.android.capture.fps"])) < 1e7:
                return rate
    return None


class Container(Footage):
    sequential = True

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._ticks = array("d")
        # FFmpeg plays such a list out by repeating frames, with times that the camera never saw.
        self._replayed = replays(path)
        if self._replayed:
            self.note(
                Diagnostic.warning(
                    "edit-list-ignored",
                    "The file's edit list plays it in pieces or at another speed. That is ignored: each "
                    "stored frame is read once, at its own time.",
                )
            )
        with self._open() as (container, stream):
            check_size(stream.codec_context.width or 1, stream.codec_context.height or 1)
            rates = (stream.average_rate, stream.guessed_rate, stream.base_rate)
            self._rates = tuple(float(rate) for rate in rates if rate)
            self._tick = float(stream.time_base or 0)
            self._lossy = bool(stream.codec_context.codec.lossy)
            self._is_avi = container.format.name == "avi"
            self._is_mov = container.format.name.startswith("mov")
            self._tagged_rate = _capture_rate(container.metadata, stream.metadata)
            self._claimed = stream.frames
            self._duration = (container.duration or 0) / av.time_base if len(container.streams) == 1 else 0
            aspect = float(stream.sample_aspect_ratio or 1)
            first = next(self._decode(container, stream, []), None)
        if first is None:
            raise VisionError("no-frame-decodes", "no frame in it can be decoded. Copy or export it again.")
        self.frame_count = self._claimed or round(self._duration * max(self._rates, default=0)) or 1
        self.bit_depth = max(first.format.components[0].bits, 8)
        self._stored_size = (first.width, first.height)
        self._turns, self._mirrored = _display(first)
        self.width, self.height = self._stored_size[:: -1 if self._turns % 2 else 1]
        self.pixel_aspect = 1 / aspect if self._turns % 2 else aspect
        if self._turns or self._mirrored:
            self.note(
                Diagnostic.warning(
                    "video-rotated",
                    (
                        "The file is mirrored"
                        if self._mirrored
                        else "The file is turned {rotation_deg} degrees"
                    )
                    + "; coordinates refer to the upright picture, as a player shows it.",
                    rotation_deg=first.rotation,
                )
            )
        if aspect != 1:
            self.note(
                Diagnostic.warning(
                    "pixels-not-square",
                    "Pixels are {pixel_aspect:.4g} times as wide as high. Boxes and positions count stored "
                    "pixels; displacement_px and a scale in mm per px refer to a pixel's height.",
                    pixel_aspect=self.pixel_aspect,
                )
            )

    @contextmanager
    def _open(self, unedited: bool = False) -> Iterator[tuple[Any, Any]]:
        options = {"format_whitelist": _FORMATS, "ignore_editlist": str(int(unedited or self._replayed))}
        try:
            container = av.open(str(self.path.resolve()), options=options, **_LENIENT_TAGS)
        except av.FFmpegError as error:
            raise VisionError(
                "unreadable-video",
                "not a readable video ({cause}). An MP4 or MOV that was cut short has lost its index; "
                "copy or export it again.",
                cause=error.strerror,
            ) from None
        with container:
            if not container.streams.video or container.streams.video[0].codec_context is None:
                raise VisionError(
                    "no-video-stream", "the file has no video that can be decoded. Export it as AVI or MP4."
                )
            yield container, container.streams.video[0]

    def _decode(self, container: Any, stream: Any, packet_ticks: list[int]) -> Iterator[av.VideoFrame]:
        """Every frame that decodes. Damage is noted and skipped."""
        try:
            for packet in container.demux(stream):
                if packet.is_corrupt:
                    self.note(_DAMAGE)
                    continue
                if packet.size and packet.dts is not None:
                    packet_ticks.append(packet.dts)
                if packet.size or packet.dts is None:  # the last, empty packet drains the decoder
                    try:
                        yield from packet.decode()
                    except av.FFmpegError:
                        self.note(_DAMAGE)
        except av.FFmpegError:
            self.note(_DAMAGE)

    def _images(self, start: int, stop: int | None) -> Generator[Array, None, None]:
        ticks = array("d")
        packet_ticks: list[int] = []
        spoiled, finished = False, False
        with self._open() as (container, stream):
            stream.codec_context.thread_type = "AUTO"
            stream.codec_context.thread_count = _decoder_threads(self.width * self.height)
            for index, frame in enumerate(self._decode(container, stream, packet_ticks)):
                if index == stop:
                    break
                check_size(frame.width, frame.height, index + 1)
                if (frame.width, frame.height) != self._stored_size:
                    raise VisionError(
                        "frame-size-changes",
                        "the frame size changes at frame {index}. End the range before it.",
                        index=index,
                    )
                ticks.append(np.nan if frame.pts is None else frame.pts)
                # The decoder patches damage with old pixels, which linger until the next key frame.
                spoiled = frame.is_corrupt or (spoiled and not frame.key_frame)
                self.predicted = self.predicted or (self._lossy and not frame.key_frame)
                if spoiled:
                    self.damaged.add(index)
                if index >= start:
                    yield self._upright(frame)
            else:
                finished = True
        # AVI stores no presentation times, and FFmpeg's guesses at them are unreliable around B-frames.
        if self._is_avi and len(packet_ticks) >= len(ticks):
            ticks = array("d", packet_ticks[: len(ticks)])
        if len(ticks) >= len(self._ticks):
            self._ticks = ticks
        if finished:
            self._count_known(len(ticks))

    def _upright(self, frame: av.VideoFrame) -> Array:
        image = _luma(frame)
        if frame.interlaced_frame:
            self.note(
                Diagnostic.warning(
                    "interlaced",
                    "The footage is interlaced. Only the even lines are measured, so the capture rate is the "
                    "frame rate, not the field rate, and vertical detail is halved.",
                )
            )
            image = _one_field(image)
        image = image[:, ::-1] if self._mirrored else image
        return np.rot90(image, self._turns) if self._turns else image

    def _trimmed(self, count: int) -> bool:
        """Whether every frame that the header claims is in the file, and an edit list hides some of them."""
        damaged = any(Diagnostic.of(note).code == _DAMAGE.code for note in self.notes)
        if not self._is_mov or self._replayed or count > self._claimed or damaged:
            return False
        with suppress(av.FFmpegError), self._open(unedited=True) as (container, stream):
            return bool(
                sum(p.size > 0 and not p.is_corrupt for p in container.demux(stream)) == self._claimed
            )
        return False

    def _count_known(self, count: int) -> None:
        self.frame_count = count
        span = (np.ptp(self._ticks) * self._tick) * (count + 2) / max(count - 1, 1)
        if self._claimed and self._claimed != count and self._trimmed(count):
            self.note(
                Diagnostic.warning(
                    "edit-list-used",
                    "The file's edit list shows {count} of its {claimed} frames. Using those.",
                    count=count,
                    claimed=self._claimed,
                )
            )
        elif self._claimed and self._claimed != count:
            self.note(
                Diagnostic.warning(
                    "frames-do-not-decode",
                    "The header says {claimed} frames but {count} decode: the file is truncated, frames "
                    "were dropped, or the header is wrong. Using those that decode.",
                    claimed=self._claimed,
                    count=count,
                )
            )
        elif not self._claimed and span < _WHOLE_SHARE * self._duration:
            self.note(
                Diagnostic.warning(
                    "video-truncated",
                    "The file is truncated: it ends early, after {count} frames. Using those.",
                    count=count,
                )
            )

    def frames(self, start: int = 0, stop: int | None = None) -> Generator[Frame, None, None]:
        """Decodes in a thread, ahead of the caller.

        Frames are handed over in batches. A caller that woke for each would find the processor's cache cold.
        """
        most = min(max(_READ_AHEAD_BYTES // (6 * self.width * self.height), 1), _MOST_BATCH)
        ready: queue.Queue[list[Array] | BaseException | None] = queue.Queue(1)
        abandoned = threading.Event()

        def produce() -> None:
            batch: list[Array] = []
            size, fault = 1, None
            try:
                with closing(self._images(start, stop)) as images:
                    for image in images:
                        batch.append(image)
                        if len(batch) == size:
                            ready.put(batch)
                            batch, size = [], min(2 * size, most)
                        if abandoned.is_set():
                            return
            except BaseException as error:
                fault = error
            for last in (batch, fault):
                if not abandoned.is_set():
                    ready.put(last)

        thread = threading.Thread(target=produce, daemon=True)
        thread.start()
        try:
            while (item := ready.get()) is not None:
                if isinstance(item, BaseException):
                    raise item
                yield from item
        finally:
            abandoned.set()
            while not ready.empty():
                ready.get_nowait()
            thread.join()

    def clock(self) -> Clock:
        ticks = np.sort(np.array(self._ticks))
        usable = len(ticks) > 1 and np.isfinite(ticks).all()
        return Clock(
            ticks * self._tick if usable else None, self._tick, self._rates, tagged_rate=self._tagged_rate
        )
