"""Seeded mutations of good files, under a memory cap: python -m tests.fuzz KIND COUNT FOLDER

Prints how many were accepted and refused. Anything but a result or an InputError ends it with a traceback.
"""

import faulthandler
import random
import resource
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import tifffile

from recoillab import InputError, analyse_hits, analyse_rig, probe
from recoillab._base.files import to_json
from recoillab._tables import traces
from recoillab._tables.layout import read_table
from recoillab._tables.table import TableOptions
from tests import instruments
from tests.support import ROOT, SAMPLES, cine_bytes, pictures, write_norpix, write_photron

MEMORY_CAP = 1 << 30
TOKENS = [
    b"\x00", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\x00\x00\x00\x00", b"-", b",", b";", b'"',
    b"\n", b"\t", b"nan", b"1e308", b"99999999999", b"0", b"<", b"&", b":",
    b"\xff\xfe", b"MPI", b"12:30",
]  # fmt: skip
CINE_FIELDS = [*range(0, 84, 2), 224, 226, 840, 844, 852, 968, 980, *range(1084, 1160, 4)]
FIELDS = {"cine": CINE_FIELDS, "seq": [0, 28, *range(548, 592, 2)], "tif": range(0, 200, 2)}


def mutate(data, rng, fields=()):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 6])):
        at = (
            rng.choice(fields)
            if fields and rng.random() < 0.8
            else rng.randrange(min(len(data), rng.choice([80, 10**6])) + 1)
        )
        token, action = rng.choice([*TOKENS, rng.randbytes(1), rng.randbytes(4)]), rng.random()
        if action < 0.6:
            data[at : at + len(token)] = token
        elif action < 0.8:
            data[at:at] = token
        elif action < 0.92:
            del data[at : at + rng.randrange(1, 30)]
        else:
            del data[at:]
    return bytes(data)


def read_trace(path, unit=None, scale=None):
    return traces.read_trace(read_table(path, traces.ROLES, TableOptions()), unit, scale=scale).time_s


def originals(kind, folder):
    """Each good file's name and content, and what reads it."""
    frames = [np.full((8, 16), 300, np.uint16)] * 4
    if kind == "cine":
        return [
            ("a.cine", cine_bytes(frames, **options), probe)
            for options in ({}, {"bits": 10, "packed": True}, {"mosaic": True})
        ]
    if kind == "photron":
        return [
            (name, write_photron(folder / name, frames, bits=12).read_bytes(), probe)
            for name in ("a.cih", "b.cihx")
        ]
    if kind == "images":
        tifffile.imwrite(folder / "a.tif", np.array(frames), photometric="minisblack")
        tifffile.imwrite(folder / "b.tif", np.array(frames * 2), imagej=True, truncate=True)
        write_norpix(folder / "c.seq", pictures(8), version=3)
        return [(name, (folder / name).read_bytes(), probe) for name in ("a.tif", "b.tif", "c.seq")]
    if kind == "instruments":
        t = np.arange(60) / 200
        rows = np.column_stack([t, np.cos(63 * t), -np.sin(63 * t)])
        return [
            ("a.dat", instruments.mts(np.split(rows, 2)), analyse_rig),
            ("a.lvm", instruments.labview([rows[:, :2]], times=False), read_trace),
            ("a.tdms", instruments.tdms({"mount": rows[:, :2]}), read_trace),
            ("a.txt", instruments.kinovea({"Bolt": rows[:9, :2]}), partial(read_trace, unit="mm")),
            ("a.csv", instruments.SHOTMARKER, analyse_hits),
            ("b.csv", b"Speed (m/s),Force (N)\n-1,-900\n-0.5,-500\n0,0\n0.5,800\n1,1300\n", analyse_rig),
        ]
    t = np.arange(60) / 200
    if kind == "channels":
        x, force = np.column_stack([t, np.cos(45 * t)]), np.column_stack([t, -np.sin(45 * t)])
        run = {"time_s": t, "position_mm": x[:, 1], "force_n": force[:, 1]}
        logged = {"Position": ("mm", x[:, 1], 0.005), "Force": ("N", force[::2, 1], 0.01)}
        return [
            (
                "a.lvm",
                instruments.labview_clocks({"Position": ("mm", x), "Force": ("N", force[::2])}),
                analyse_rig,
            ),
            ("a.tdms", instruments.tdms_channels(logged), analyse_rig),
            ("b.tdms", instruments.tdms_channels(logged, logged, starts_s=[0, 2]), analyse_rig),
            ("c.tdms", instruments.tdms_channels({"Time": ("s", t, None)} | logged), analyse_rig),
            ("b.csv", b"x-axis,1\nsecond,Volt\n0,1\n1e-3,2\n2e-3,1\n", partial(read_trace, scale=2)),
            ("c.csv", b"CH1V,t0 =0,tInc = 1e-3\n1\n2\n1\n", partial(read_trace, scale=2)),
            ("a.mat", instruments.matlab({"run": run}), analyse_rig),
            ("b.mat", instruments.matlab(run, do_compression=True), analyse_rig),
            ("c.mat", instruments.matlab(run, format="4"), analyse_rig),
            ("a.csv", instruments.oscilloscope(x[:12], numbered=True), partial(read_trace, scale=2)),
        ]
    rig = "".join(f"{s:.3f},{np.cos(63 * s):.3f},{-np.sin(63 * s):.3f},{int(10 * s)},20\n" for s in t)
    data, reader = {
        "hits": ((ROOT / "videos" / "three-dampers.csv").read_bytes(), analyse_hits),
        "trace": (b"\n".join((SAMPLES / "v1" / "trace.csv").read_bytes().split(b"\n")[:14]), read_trace),
        "rig": (f"Time (s),Position (mm),Load (kN),Cycle,Temp (C)\n{rig}".encode(), analyse_rig),
    }[kind]
    return [("a.csv", data, reader), ("a.csv", data.replace(b",", b";").replace(b".", b","), reader)]


def main(kind, count, folder):
    files, outcomes = originals(kind, folder), [0, 0]
    for name, data, reader in files:  # also loads the libraries, which the cap is not about
        (folder / name).write_bytes(data)
        reader(folder / name)
    if sys.platform == "linux":
        in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (in_use + MEMORY_CAP,) * 2)
    warnings.simplefilter("error", RuntimeWarning)
    for seed in range(count):
        name, data, reader = files[seed % len(files)]
        (folder / name).write_bytes(mutate(data, random.Random(seed), FIELDS.get(name[2:], ())))
        faulthandler.dump_traceback_later(30, exit=True)
        try:
            to_json(reader(folder / name))
            outcomes[0] += 1
        except InputError:
            outcomes[1] += 1
        except Exception as error:
            error.add_note(f"mutation {seed} of {name}")
            raise
    print(*outcomes)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]))
