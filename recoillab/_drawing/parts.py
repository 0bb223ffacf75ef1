"""The parts list."""

from __future__ import annotations

import csv
import io

from design.absorber import BOSS_WALL, LAND_CLEARANCE, SEAL_LENGTH
from design.shims import SEAT_WIDTH
from recoillab._base.files import spreadsheet_text
from recoillab._design.result import DesignResult
from recoillab._design.stored import mm

HEADER = ("item", "part", "quantity", "material", "size")


def parts_list(d: DesignResult) -> list[tuple[int, str, int, str, str]]:
    """For one absorber, from a design's result. Sizes are in mm."""
    rod, piston, tube, spring, valve = d["rod"], d["piston"], d["cylinder"], d["spring"], d["valve"]
    bore, tolerance = tube["bore_mm"], f"+/-{d['tolerance']['diameter_mm']:g}"
    holes = (
        f"; {piston['capillary_count']} capillaries of {piston['capillary_diameter_mm']:g} on a "
        f"{piston['capillary_circle_mm']:g} circle"
    ) * bool(piston["capillary_count"])
    if valve:
        holes += (
            f"; {valve['port_count']} ports of {valve['port_diameter_mm']:g} into a recess with a seat "
            f"{mm(SEAT_WIDTH):g} wide, {valve['seat_height_mm']:g} +/-0.01 above the clamp"
        )
    winding = (
        f"{spring['strands']} strands of " * (spring["strands"] > 1) + f"{spring['wire_diameter_mm']:g} wire"
    )
    parts = [
        (
            "Cylinder",
            1,
            tube["material"],
            (
                f"bore {bore:g} {tolerance}, honed; outside {d['outer_diameter_mm']:g}; length "
                f"{tube['length_mm']:g}"
            ),
        ),
        (
            "End cover",
            1,
            tube["material"],
            f"diameter {bore:g}; at least {tube['cover_thickness_mm']:g} thick, sealed",
        ),
        (
            "Spring",
            1,
            f"{spring['material']} {spring['description']}" + ", shot-peened" * spring["peened"],
            (
                f"{winding}; outside {spring['outer_diameter_mm']:g}; {spring['active_coils']:g} active of "
                f"{spring['total_coils']:g} coils, ends closed and ground; free length "
                f"{spring['free_length_mm']:g}; {spring['rate_n_m'] / 1e3:.4g} N/mm"
            ),
        ),
        (
            "Poppet disk and caged spring seat",
            1,
            tube["material"],
            (
                f"diameter {piston['diameter_mm']:g}; {piston['stick_length_mm'] - piston['length_mm']:.3g} "
                "thick; closes the capillaries in compression"
            )
            + ", and is open under the ports" * bool(valve),
        ),
        (
            "Piston",
            1,
            piston["material"],
            (
                f"diameter {piston['diameter_mm']:g} {tolerance}; length {piston['length_mm']:g} +/-0.05; "
                f"thread {rod['thread']}; three narrow lands to diameter "
                f"{bore - 2 * mm(LAND_CLEARANCE):g}{holes}"
            ),
        ),
        (
            "Rod",
            1,
            rod["material"],
            (
                f"diameter {rod['diameter_mm']:g}, ground; length {rod['length_mm']:g}; thread "
                f"{rod['thread']} over {rod['thread_length_mm']:g}"
            ),
        ),
        (
            "Seal cap with guide boss",
            1,
            tube["material"],
            (
                f"diameter {bore:g} over {mm(SEAL_LENGTH):g}; boss "
                f"{rod['diameter_mm'] + 2 * mm(BOSS_WALL):g}; length {tube['cap_length_mm']:g}; PTFE bush "
                "and rod seal"
            ),
        ),
        (
            "Gas cell",
            1,
            "nitrogen in a bladder",
            (
                f"{d['gas']['volume_cm3']:.2g} cm3 at {d['gas']['charge_bar_gauge']:g} bar gauge, rod out, "
                f"at {d['damping']['rated']['temperature_c']:g} C"
            ),
        ),
        (
            "Oil",
            1,
            f"{d['oil']['name']}, {d['oil']['viscosity_cst']:.4g} cSt at 25 C",
            f"about {d['oil']['volume_cm3']:.0f} cm3, bled of air",
        ),
    ]
    if valve:
        parts += [
            (
                "Shim",
                valve["shims_mm"].count(h),
                "hardened spring strip",
                (
                    f"{h:g} thick; outside {valve['outer_diameter_mm']:g}; clamped to diameter "
                    f"{valve['inner_diameter_mm']:g}"
                ),
            )
            for h in sorted(set(valve["shims_mm"]), reverse=True)
        ]
    return [(item, *part) for item, part in enumerate(parts, 1)]


def parts_csv(design: DesignResult) -> str:
    text = io.StringIO()
    rows = [[spreadsheet_text(str(cell)) for cell in row] for row in (HEADER, *parts_list(design))]
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
