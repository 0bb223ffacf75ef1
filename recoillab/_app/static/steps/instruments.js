// A burst's load cell and accelerometer, and the settings that settle what their table leaves open.

import { choice, field, filled, h } from "../dom.js";
import { TABLES, filePicker } from "../files.js";
import { app, change, latest } from "../store.js";
import { tablePreview } from "../table.js";

const CLEARED = Object.fromEntries(["sensors_format", "sensor_offset_s", "sensor_rate_hz", "force_scale", "acceleration_scale", "cell_share"].map((key) => [key, null]));
// Each with its size in N or in m/s².
const FORCE_UNITS = [["1", "N"], ["1000", "kN"], ["4.4482216152605", "lbf"], ["9.80665", "kgf"]];
const ACCELERATION_UNITS = [["1", "m/s²"], ["9.80665", "g"], ["0.3048", "ft/s²"]];
let open = false;

// `changed` is called after any edit that may have put the analysis out of date.
export function instrumentControls(burst, changed) {
  const preview = burst.sensors && tablePreview(burst, "sensors", { force: "Force column", acceleration: "Acceleration column", time: "Time column" }, changed, true);
  const set = (changes) => change(burst, changes).then(changed).then(() => preview?.isConnected && preview.update());
  const use = (sensors) => change(burst, { sensors, ...(sensors ? {} : CLEARED) }).finally(app.redraw);
  const stated = () => (latest(burst.id) ?? burst).sensors_format;
  const format = (changes) => set({ sensors_format: filled({ ...stated(), ...changes }) });
  const unit = (key, label, units) => {
    const other = burst[key] && !units.some(([scale]) => scale === String(burst[key])) ? [[String(burst[key]), "as scaled below"]] : [];
    return choice(`${key}-unit`, label, [["", "as the header says"], ...units, ...other], burst[key] && String(burst[key]), (scale) => change(burst, { [key]: scale && Number(scale) }).then(app.redraw));
  };
  const number = (key, label, unit, placeholder, help) => field({ key, label, unit, placeholder, help, value: burst[key], save: (value) => set({ [key]: value }) });
  const tables = new Set([...app.state.files.tables, burst.sensors].filter(Boolean));
  return [
    choice("direction", "Rearward is", [["", "automatic"], "positive", "negative"], burst.direction, (direction) => set({ direction })),
    choice("sensors", "Sensors", [["", "none"], ...tables], burst.sensors, use),
    h("div.bar", {}, filePicker("Upload a load cell's table", TABLES, use, "sensors")),
    burst.sensors && h("details", { open, ontoggle: (event) => (open = event.target.open) }, h("summary", {}, "Sensor settings"), h("div.items", {},
      preview,
      unit("force_scale", "Force in", FORCE_UNITS),
      unit("acceleration_scale", "Acceleration in", ACCELERATION_UNITS),
      choice("sensors-time-unit", "Unit of time", [["", "as the header says"], "s", "ms", "us"], stated().time_unit, (time_unit) => format({ time_unit })),
      number("sensor_rate_hz", "Sample rate", "Hz", "optional", "For a table with no time column"),
      number("sensor_offset_s", "Clock offset", "s", "found", "The sensors' time at the trace's time zero"),
      number("cell_share", "Cell's share", "", "1", "0.5 for a load cell under one of two absorbers"),
      number("force_scale", "Force per unit", "N", "optional", "For a force in volts or counts"),
      number("acceleration_scale", "Acceleration per unit", "m/s²", "optional", "For an acceleration in volts or counts"))),
  ];
}
