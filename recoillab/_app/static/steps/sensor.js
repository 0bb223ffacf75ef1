// A burst that comes as a trace, from a sensor or another tool.

import { Chart } from "../chart.js";
import { choice, field, filled, h, notes } from "../dom.js";
import { app, change, get } from "../store.js";
import { tablePreview } from "../table.js";

// The chart, or why there is none; and what the reading and the fit have to say.
export async function sensorView(burst) {
  if (!burst.trace) return [h("div.empty", {}, "This burst has only hits.")];
  try {
    const motion = await get("motion", { address: burst.id });
    return [h("div.centre.tall", {}, new Chart(burst, motion).element), [motion.fit && h("p", { id: "fit" }, motion.fit), notes(motion.warnings)]];
  } catch (error) {
    return [h("div.empty", {}, notes([error.message]))];
  }
}

export function sensorSettings(burst) {
  const set = (changes) => change(burst, changes).then(app.redraw);
  const stated = burst.trace_format;
  const format = (changes) => set({ trace_format: filled({ ...stated, ...changes }) });
  return [
    h("h2", {}, "Units"),
    choice("unit", "Unit", [["", "as the header says"], "mm", "cm", "m", "in"], stated.unit, (unit) => format({ unit })),
    field({ key: "scale", label: "Each unit is", unit: "mm", value: burst.trace_scale, placeholder: "optional", save: (scale) => set({ scale }) }),
    h("p.soft", {}, "Give that for volts, counts or pixels."),
    choice("time-unit", "Unit of time", [["", "as the header says"], "s", "ms", "us"], stated.time_unit, (time_unit) => format({ time_unit })),
    field({ key: "fps", label: "Capture rate", unit: "rows/s", value: burst.fps, placeholder: "optional", save: (fps) => set({ fps }) }),
    h("p.soft", {}, "Give that if the table has no times."),
    h("h2", {}, "Columns"),
    tablePreview(burst, "trace", { displacement: "Position column", time: "Time column" }, app.redraw),
  ];
}
