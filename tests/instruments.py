"""Rows of known numbers, written as instruments lay them out."""

import io

import nptdms
import numpy as np
from scipy.io import savemat

SHOTMARKER = b"""ShotMarker Archived Data (generated Mar 04 2025)
Exported 1 string

Mar 04 2025,Soft,#1 (),1200 x 1200,Plain at 100m,50-2X,
,time,tags,id,score,x (mm),y (mm),v (m/s)
,10:00:01 am,sighter,S1,5,200,200,800
,10:00:02 am,,1,5,10,0,800
,10:00:03 am,,2,5,-10,0,800
,10:00:04 am,off,3,0,900,900,800
,10:00:05 am,,4,5,0,30,800
"""


def _lines(rows, between="\t"):
    return "".join(between.join(f"{value:.6f}" for value in row) + "\n" for row in rows)


def mts(blocks, german=False, force="kN"):
    """Of time, position and force."""
    names = "Laufzeit\tCh 1 Weg\tCh 1 Kraft" if german else "Running Time\tAxial Displacement\tAxial Force"
    text = f"MTS793|MPT|{'DEU|1|2|,|.' if german else 'ENU|1|2|.|/'}|:|49|1|1|A\n"
    for block in blocks:
        rows = _lines(block).replace(".", "," if german else ".")
        text += f"\nData Acquisition\t\t\tTime:\t2\ts\n{names}\ns\tmm\t{force}\n{rows}"
    return text.encode()


def labview(segments, times=True, decimal="."):
    """Of time and displacement."""
    text = f"LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t{decimal}\n***End_of_Header***\t\n"
    for rows in segments:
        body = _lines(rows) if times else "".join(f"\t{x:.6f}\n" for x in rows[:, 1])
        text += (
            f"\t\nChannels\t1\nY_Unit_Label\tmm\nX_Dimension\tTime\nX0\t{rows[0, 0]:.6E}\n"
            f"Delta_X\t{rows[1, 0] - rows[0, 0]:.6f}\n"
            f"***End_of_Header***\nX_Value\tDisplacement\tComment\n{body}"
        ).replace(".", decimal)
    return text.encode()


def kinovea(tracks):
    """A point in the time, beside commas in the position."""
    text = "#Kinovea Trajectory data export\n#T X Y\n"
    for name, rows in tracks.items():
        text += f"\n# {name}\n" + "".join(f"{t:.3f} {f'{x:.6f}'.replace('.', ',')} 2,00 \n" for t, x in rows)
    return text.encode()


def tdms(groups):
    with nptdms.TdmsWriter(file := io.BytesIO()) as writer:
        for name, rows in groups.items():
            properties = {"unit_string": "mm", "wf_increment": rows[1, 0] - rows[0, 0]}
            writer.write_segment([nptdms.ChannelObject(name, "Displacement", rows[:, 1].copy(), properties)])
    return file.getvalue()


def tdms_channels(*segments, starts_s=None):
    """One group. Each channel has its unit, its samples, and its time step or None."""
    with nptdms.TdmsWriter(file := io.BytesIO()) as writer:
        for i, channels in enumerate(segments):
            start = starts_s and np.datetime64("2024-05-01T10:00") + np.timedelta64(
                round(1e6 * starts_s[i]), "us"
            )
            objects = []
            for name, (unit, values, step) in channels.items():
                stated = {"unit_string": unit, "wf_increment": step, "wf_start_time": start}
                properties = {key: value for key, value in stated.items() if value is not None}
                objects.append(nptdms.ChannelObject("test", name, np.array(values), properties))
            writer.write_segment(objects)
    return file.getvalue()


def labview_clocks(channels):
    """A time column before each channel. Each has its unit and its rows of time and value."""

    def line(name, values):
        return name + "".join(f"\t{value}\t" for value in values) + "\n"

    units, series = zip(*channels.values(), strict=True)
    text = "LabVIEW Measurement\t\nSeparator\tTab\nX_Columns\tMulti\n***End_of_Header***\t\n\t\n"
    text += f"Channels\t{len(channels)}\n" + line("Samples", map(len, series)) + line("Y_Unit_Label", units)
    text += line("X0", (rows[0, 0] for rows in series))
    text += line("Delta_X", (f"{rows[1, 0] - rows[0, 0]:.6f}" for rows in series))
    text += "***End_of_Header***\n" + "".join(f"X_Value\t{name}\t" for name in channels) + "Comment\n"
    for i in range(max(map(len, series))):
        text += "\t".join(_lines([rows[i]]).rstrip("\n") if i < len(rows) else "\t" for rows in series) + "\n"
    return text.encode()


def matlab(variables, **options):
    savemat(file := io.BytesIO(), variables, **options)
    return file.getvalue()


def oscilloscope(rows, numbered):
    """Of time and volts: with sample numbers, a start and an increment, or else with a row of units."""
    if not numbered:
        return f"X,CH1\nSecond,Volt\n{_lines(rows, ',')}".encode()
    text = f"X,CH1,Start,Increment,\nSequence,Volt,{rows[0, 0]:.6e},{rows[1, 0] - rows[0, 0]:.6e},\n"
    return (text + "".join(f"{i},{volts:.6e},\n" for i, volts in enumerate(rows[:, 1]))).encode()
