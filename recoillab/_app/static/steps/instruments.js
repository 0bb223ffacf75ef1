// A burst's load cell and accelerometer, and the settings that settle what their table leaves open.

import { choice, field, filled, h } from "../dom.js";
import { TABLES, filePicker } from "../files.js";
import { app, change, latest } from "../store.js";

const CLEARED = Object.fromEntries(["sensors_format", "sensor_offset_s", "sensor_rate_hz", "force_scale", "acceleration_scale", "cell_share"].map((key) => [key, null]));
let open = false;

// `changed` is called after any edit that may have put the analysis out of date.
export function instrumentControls(burst, changed) {
  const set = (changes) => change(burst, changes).then(changed);
  const use = (sensors) => change(burst, { sensors, ...(sensors ? {} : CLEARED) }).finally(app.redraw);
  const stated = () => (latest(burst.id) ?? burst).sensors_format;
  const format = (changes) => set({ sensors_format: filled({ ...stated(), ...changes }) });
  const column = (role, label) => field({
    key: `sensors-${role}`, label, text: true, value: stated().columns[role], placeholder: "found by its name",
    save: (name) => format({ columns: filled({ ...stated().columns, [role]: name.trim() }) }),
  });
  const number = (key, label, unit, placeholder, help) => field({ key, label, unit, placeholder, help, value: burst[key], save: (value) => set({ [key]: value }) });
  const tables = new Set([...app.state.files.tables, burst.sensors].filter(Boolean));
  return [
    choice("direction", "Rearward is", [["", "automatic"], "positive", "negative"], burst.direction, (direction) => set({ direction })),
    choice("sensors", "Sensors", [["", "none"], ...tables], burst.sensors, use),
    h("div.bar", {}, filePicker("Upload a load cell's table", TABLES, use, "sensors")),
    burst.sensors && h("details", { open, ontoggle: (event) => (open = event.target.open) }, h("summary", {}, "Sensor settings"), h("div.items", {},
      column("force", "Force column"),
      column("acceleration", "Acceleration column"),
      column("time", "Time column"),
      choice("sensors-time-unit", "Unit of time", [["", "as the header says"], "s", "ms", "us"], stated().time_unit, (time_unit) => format({ time_unit })),
      number("sensor_rate_hz", "Sample rate", "Hz", "optional", "For a table with no time column"),
      number("sensor_offset_s", "Clock offset", "s", "found", "The sensors' time at the trace's time zero"),
      number("cell_share", "Cell's share", "", "1", "0.5 for a load cell under one of two absorbers"),
      number("force_scale", "Force per unit", "N", "optional", "For a force in volts or counts"),
      number("acceleration_scale", "Acceleration per unit", "m/s²", "optional", "For an acceleration in volts or counts"))),
  ];
}
