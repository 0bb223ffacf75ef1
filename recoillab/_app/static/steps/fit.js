// Fitting the model to one burst, with what helps it: its sensors, the rounds fired and the damper's rig log or design.

import { studyField } from "./compare.js";
import { choice, field, h, starter } from "../dom.js";
import { TABLES, filePicker } from "../files.js";
import { instrumentControls } from "./instruments.js";
import { app, change, editBurst, startTask } from "../store.js";

// `changed` is called after any edit that may have put the fit out of date.
export function fitControls(burst, changed) {
  const useLog = (log) => editBurst(burst, "rig-log", { log }).finally(app.redraw);
  const logs = new Set([...app.state.files.tables, ...app.state.files.calibrations.filter((name) => /rig|design/i.test(name)), burst.rig_log]);
  return [
    h("h2", {}, "Load and model"),
    ["mount.moving_mass_kg", "mount.stroke_mm", "mount.absorbers", "mount.elevation_deg"].map((key) => studyField(key, null, changed)),
    field({ key: "rounds", label: "Rounds fired", value: burst.rounds, placeholder: "optional", help: "The count fired settles a count that is in doubt", save: (rounds) => change(burst, { rounds }).then(changed) }),
    field({ key: "elevation_deg", label: "Elevation in this burst", unit: "°", value: burst.elevation_deg, placeholder: "as above", save: (elevation_deg) => change(burst, { elevation_deg }).then(changed) }),
    instrumentControls(burst, changed),
    choice("rig-log", "Rig log or design", [["", "none"], ...[...logs].filter(Boolean)], burst.rig_log, useLog),
    h("div.bar", {}, filePicker("Upload a log", `${TABLES},.json`, useLog, "rig"), starter(burst.sensors ? "Measure the load" : "Fit the model", () => startTask("fit", [burst.id]), { title: "Adds the model and the load to the chart" })),
  ];
}
