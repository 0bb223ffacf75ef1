"""Results as tables for the terminal."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

from _diagnostics.formats import figure as n
from _diagnostics.formats import span
from recoillab._base.files import Record
from recoillab._base.format import model_terms, prediction, yes_no
from recoillab._base.reading import read_in_words
from recoillab._cli.output import show, table

if TYPE_CHECKING:
    from recoillab._burst.result import Characterisation
    from recoillab._design.result import DesignResult, Simulated
    from recoillab._groups.result import HitAnalysis
    from recoillab._rig.result import Coefficients, RigResult

_MOST_CYCLES_SHOWN = 30


def burst(r: Characterisation) -> None:
    show(read_in_words(r.get("read", ())))
    values: dict[str, Any] = {**r, **(r["absorber"] or {})}
    labels = {
        "shot_count": "Shots",
        "rate_rpm": "Rate (rpm)",
        "rate_drift_rpm_s": "Rate drift (rpm/s)",
        "max_travel_mm": f"Greatest travel{', at least' * r['max_travel_is_lower_bound']} (mm)",
        "shots_until_steady": "Shots until steady",
        "steady_stroke_mm": "Steady stroke (mm)",
        "position_at_firing_sd_mm": "Position at firing, SD (mm)",
    }
    source = "measured" if r["load_source"] == "sensors" else "estimated"
    roughly = "" if r["transmitted_force_resolved"] else ", about"
    of_the_load = {
        "impulse_ns": f"Mean impulse, {source} (N s)",
        "peak_force_n": f"Peak load, {source if r['peak_force_resolved'] else 'at least'} (N)",
        "transmitted_force_n": f"Transmitted force, {source}{roughly} (N)",
        "stiffness_n_m": "Stiffness (N/m)",
        "preload_n": "Preload (N)",
        "damping_recoil_ns_m": "Damping in recoil (N s/m)",
        "damping_return_ns_m": "Damping in return (N s/m)",
    }
    labels |= {
        key: label
        for key, label in of_the_load.items()
        if values.get(key) is not None or (r["load_trusted"] and key in values)
    }
    table(
        ("", "Value", "95% interval"),
        [
            (
                label,
                n(values[key], 1 if isinstance(values[key], int) else 4),
                span(values.get(f"{key}_ci95"), 4),
            )
            for key, label in labels.items()
        ],
    )
    if r["sensors"]:
        from recoillab._burst.sensors.messages import findings

        show(*findings(r["sensors"]))
    if r["knocks"]:
        table(
            ("Force pulse", "Starts ms", "Lasts ms", "Impulse N s"),
            [
                (i, f"{1e3 * k['time_s']:.1f}", n(k["length_ms"], 2), n(k["impulse_ns"]))
                for i, k in enumerate(r["knocks"], 1)
            ],
        )
    if r["load_trusted"]:
        show(*filter(None, [model_terms(r), r["prediction"] and prediction(r)]))
    elif r["impulse_range_ns"] and not r["load_trusted"]:
        show(f"By momentum balance the mean impulse is {span(r['impulse_range_ns'])} N s.")
    elif r["shots"] and not r["load_trusted"]:
        show("The impulse is unknown; the warnings say why.")
    if r["shots"]:
        table(
            (
                "Shot",
                "Burst",
                "Onset s",
                "At mm",
                "Speed m/s",
                "Peak mm",
                "Impulse N s",
                "Rear stop",
                "Front stop",
                "Weak",
            ),
            [
                (
                    i,
                    s["burst"] + 1,
                    f"{s['time_s']:.4f}",
                    n(s["position_at_firing_mm"], 2),
                    n(s["velocity_at_firing_m_s"], 2),
                    n(s["peak_mm"], 4),
                    n(s["impulse_ns"]),
                    *map(yes_no, (s["hit_rear_stop"], s["hit_front_stop"], s["weak"])),
                )
                for i, s in enumerate(r["shots"], 1)
            ],
        )


def groups(r: HitAnalysis) -> None:
    show(read_in_words(r["read"]))
    angular = "sigma_mrad" in r["groups"][0]
    header = (
        "Group (mm)",
        "Hits",
        "MPI x",
        "MPI y",
        "Circle",
        "Spread",
        "Mean radius",
        "CEP",
        "Sigma",
        "Sigma, 95%",
    )
    table(
        header + ("Sigma mrad", "Spread MOA") * angular,
        [
            (
                g["name"],
                g["n"],
                *map(n, (*g["mpi_mm"], g["circle_diameter_mm"], g["extreme_spread_mm"], g["mean_radius_mm"])),
                n(g["cep50_mm"]),
                n(g["sigma_mm"]),
                span(g["sigma_mm_ci95"]),
                *(map(n, (g["sigma_mrad"], g["extreme_spread_moa"])) if angular else ()),
            )
            for g in r["groups"]
        ],
    )
    for comparison in r["comparisons"]:
        show(comparison["verdict"])


def design(r: DesignResult) -> None:
    from recoillab._drawing.parts import parts_list

    if r["feasible"]:
        table(("Part", "Qty", "Material", "Size (mm)"), [row[1:] for row in parts_list(r)], left=4)
    table(
        ("Check", "Value", "Limit", "Margin", "Result"),
        [
            (
                c["name"],
                f"{n(c['value'], 4)} {c['unit']}".strip(),
                f"{c['must_be']} {n(c['limit'], 4)}",
                f"{round(c['margin'], 2) + 0.0:+.0%}" if c["limit"] else "",
                "pass" if c["passed"] else "advisory" if c in r["advisories"] else "FAIL",
            )
            for c in r["checks"] + r["advisories"]
        ],
    )
    table(
        ("Springs", "Wire mm", "Coils", "Free mm", "Fatigue", "Passes"),
        [
            (
                s["material"] + ", peened" * s["peened"] + " (chosen)" * s["chosen"],
                f"{s['wire_diameter_mm']:g}",
                f"{s['active_coils']:g}",
                f"{s['free_length_mm']:g}",
                n(s["fatigue_factor"]),
                yes_no(s["passes"]),
            )
            for s in r["springs"]
        ],
    )
    damping = r["damping"]
    table(
        ("Oil", "C", "Compression N s/m", "Extension N s/m", "Peak damping force N"),
        [
            (
                case,
                *map(n, (d["temperature_c"], d["compression_ns_m"], d["extension_ns_m"], d["peak_force_n"])),
            )
            for case, d in {"cold": damping["cold"], "rated": damping["rated"], "hot": damping["hot"]}.items()
        ],
    )
    if response := r["response"]:
        rows: list[tuple[str, Simulated]] = [
            *((f"this design, {case}", row) for case, row in response["cases"].items()),
            *((row["name"], row) for row in r["catalogue"]),
        ]
        table(
            ("Whole mount", "Peak force N", "Travel mm", "Rear stop", "Front strikes"),
            [
                (
                    name,
                    n(row["peak_transmitted_force_n"]),
                    n(row["max_travel_mm"]),
                    yes_no(row["hit_rear_stop"]),
                    row["front_stop_strikes"],
                )
                for name, row in rows
            ],
        )
    if duty := r["catalogue_duty"]:
        show(
            f"For a catalogue, each absorber takes {n(duty['energy_per_round_j'])} J a round and "
            f"{n(duty['energy_per_hour_j'])} J an hour, at {span(duty['impact_velocity_range_m_s'])} m/s and "
            f"an effective mass of {span(duty['effective_mass_range_kg'])} kg."
        )
    if r["catalogue_ratings"]:
        table(
            ("Catalogue entry", "Rating", "Needed", "Rated", "Result"),
            [
                (
                    *(entry["name"], f"{one['name']}, {one['unit']}", n(one["needed"]), n(one["rated"])),
                    "pass" if one["passed"] else "FAIL",
                )
                for entry in r["catalogue_ratings"]
                for one in entry["ratings"]
            ],
            left=2,
        )
    table(
        ("Unknown", "Range", "Force N", "Travel mm"),
        [
            (u["description"], u["range"], span(u["force_n"]), span(u["travel_mm"]))
            for u in r["band"]["unknowns"]
        ],
        left=2,
    )
    if r["trade"]:
        table(
            ("Stroke mm", "Least force found N", "Physical limit N"),
            [
                (
                    f"{t['stroke_mm']:g}",
                    n(t["peak_transmitted_force_n"]) if t["feasible"] else "none",
                    n(t["ideal_force_n"]),
                )
                for t in r["trade"]
            ],
        )
    if r["feasible"]:
        show(
            f"As made, its damping is {span(r['tolerance']['damping_band_ns_m'])} N s/m. Spring life in "
            f"rounds: {n(r['life']['rounds_50'], 2)} at 50% survival, {n(r['life']['rounds_99'], 2)} at 99%."
        )
        show(*r["risks"], *r["summary"])


def rig(r: RigResult) -> None:
    show(read_in_words(r["read"]))

    def row(
        name: object, frequency: float | None, stroke: float | None, energy: float | None, c: Coefficients
    ) -> tuple[object, ...]:
        fit = (
            c["stiffness_n_m"],
            c["damping_compression_ns_m"],
            c["damping_extension_ns_m"],
            c["damping_exponent"],
        )
        return name, *(n(value, 4) for value in (frequency, stroke, energy, *fit))

    shown = r["cycles"][:: len(r["cycles"]) // _MOST_CYCLES_SHOWN + 1]
    table(
        ("Cycle", "Hz", "Stroke mm", "Energy J", "N/m", "Compression N s/m", "Extension N s/m", "Exponent"),
        [
            *(row(c["cycle"], c["frequency_hz"], c["stroke_mm"], c["energy_j"], c) for c in shown),
            row("median", r["frequency_hz"], r["stroke_mm"], r["energy_per_cycle_j"], r),
        ],
    )
    if len(r["conditions"]) > 1:
        keys = (
            "frequency_hz",
            "stroke_mm",
            "from_mm",
            "peak_speed_m_s",
            "damping_compression_ns_m",
            "damping_extension_ns_m",
        )
        table(
            ("Cycles", "Hz", "Stroke mm", "From mm", "Peak m/s", "Compression N s/m", "Extension N s/m"),
            [
                (c["cycles"], *(n(cast(Record, c)[key]) for key in keys))
                for c in r["conditions"][:_MOST_CYCLES_SHOWN]
            ],
        )
    if r["damping_compression_ns_m_ci95"]:
        show(
            f"95% intervals, in N s/m: compression {span(r['damping_compression_ns_m_ci95'], 4)}, extension "
            f"{span(r['damping_extension_ns_m_ci95'], 4)}."
        )
    show(
        f"Mean damping: {n(r['damping_mean_ns_m'], 4)} N s/m."
        + (f" The damper's law: {r['curves']['law']}." if r["curves"] else "")
    )
    show(f"Fade from first to last, in percent: {n(r['fade_percent'], 2)}")
    if stated := r.get("for_next_spec"):
        show("", "The log narrows the unknowns. For the next spec:", stated)
    if "correction" in r:
        show(
            "",
            "Or else, for speeds like those tested, use these factors in its place:"
            if stated
            else "For the next spec:",
            "[correction]",
            *(f"{key} = {value}" for key, value in r["correction"].items()),
            "",
        )
