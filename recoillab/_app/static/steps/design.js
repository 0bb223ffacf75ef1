// Step 5: the design form, filled from the measured load, and the absorber that it gives.

import { download, outcome, outdate, studyField } from "./compare.js";
import { button, field, h, rendered, starter } from "../dom.js";
import { app, edit, get, runTask, startTask } from "../store.js";

const FORM = {
  "Room for one absorber": ["envelope.outer_diameter_mm", "envelope.length_mm"],
  "Service range": ["environment.cold_c", "environment.hot_c", "environment.elevation_deg", "load.impulse_spread_percent", "load.rate_spread_percent"],
  "Load on the whole mount": ["load.impulse_ns", "load.strongest_impulse_ns", "load.pulse_ms", "load.frequency_hz", "load.cycles"],
  "Target for one absorber": ["target.damping_ns_m", "target.extension_damping_ns_m", "target.stiffness_n_m", "target.preload_n", "target.stroke_mm"],
  "Oil and usual air": ["fluid.viscosity_cst", "environment.ambient_c"],
};
const RANGES = ["environment.elevation_deg", "environment.storage_c"];
const MORE = ["environment.storage_c", "load.longest_burst", "load.weak_round_percent", "load.bursts", "load.pause_s", "target.landing_speed_m_s", "load.peak_force_n", "parts.safety_factor", "tolerance.diameter_mm", "fixed.bore_mm", "fixed.rod_diameter_mm"];
const TITLES = { design: "To the target", optimised: "Least force" };
let shown = "optimised";

async function solve(changes) {
  if (!app.task.running) await edit("settings", { changes });
  shown = "optimised";
  await startTask("design");
}

// What applies where nothing is typed: as measured, or as the last design chose it.
function automatic(measured, view, design) {
  const chosen = (view.current && design?.chosen) || {};
  return { ...chosen, load: { ...measured.load, ...chosen.load }, target: (view.current && view.target) || measured.target, environment: measured.environment };
}

// A setting of the form [least, most], as two fields. An end that is left empty takes its automatic value.
function rangeFields(key, automatic) {
  const [section, name] = key.split(".");
  const { label, unit, help, default: usual } = app.state.help[key];
  const inherited = automatic[section]?.[name] ?? usual ?? [null, null];
  const typed = [...(app.state.study[section]?.[name] ?? [null, null])];
  return ["from", "to"].map((word, end) => field({
    key: end ? `${key}.most` : key, label: `${label} ${word}`, unit, help, value: typed[end], inherited: inherited[end],
    save: async (value) => {
      const ends = typed.with(end, value);
      await edit("settings", { changes: { [key]: ends.every((own) => own == null) ? null : ends.map((own, i) => own ?? inherited[i] ?? 0) } });
      typed[end] = value;
      outdate();
    },
  }));
}

function downloads(name, design) {
  const solids = async () => (await runTask("solids", { name })) && download("", `${name}/step.zip`).click();
  return h("div.bar.push", { id: "downloads" }, h("span.soft", {}, "Download"), download("Report", "report.html"), download("Calculation", `${name}/report.html`),
    design.feasible && [download("Drawings", `${name}/drawings.pdf`), download("DXF", `${name}/section.dxf`), download("Part outlines", `${name}/dxf.zip`),
      starter("STEP", solids, { title: "Makes the solids, which takes some seconds" }), download("Parts", `${name}/parts.csv`)],
    download("Spec", "design-spec.toml"));
}

export async function designStep() {
  const [compared, view] = await Promise.all([get("view", { name: "compare" }), get("view", { name: "design" })]);
  if (!compared.measurement_current || !compared.measured) {
    const reason = compared.measurement_current ? "No round could be measured; the Compare step says why." : "The design starts from the measured load, so compare the dampers first.";
    return h("div.empty", {}, h("p", {}, reason), h("a.button.primary", { href: "#compare" }, "Go to Compare"));
  }
  const names = Object.keys(view.designs ?? {});
  const name = names.includes(shown) ? shown : names[0];
  const design = view.designs?.[name];
  // A measured force history has no one pulse length; one that the study states takes its place.
  const applies = (key) => key !== "load.pulse_ms" || !compared.measured.load.history || app.state.study.load?.pulse_ms;
  const fields = (keys) => keys.filter(applies).flatMap((key) => (RANGES.includes(key) ? rangeFields : studyField)(key, automatic(compared.measured, view, design)));
  const spring = app.state.study.fixed?.spring_material;
  const form = h("aside.form", {},
    h("p.soft", {}, "Dashed values are automatic. Type over one to fix it; empty it to go back."),
    Object.entries(FORM).map(([title, keys]) => [h("h2", {}, title), title === "Service range" && h("p.soft", {}, "Give the conditions that the absorber will meet. Dashed temperatures and elevations are only assumed."), fields(keys)]),
    h("details", {}, h("summary", {}, "More"), h("div.items", {}, fields(MORE))),
    h("div.bar.pinned", {}, starter("Design", () => solve({ optimise: false }), {}, ".primary"),
      starter("Optimise", () => solve({ optimise: true }), { title: "Search for the least force on the structure; about half a minute" }),
      spring && starter(`Unfix ${spring}`, () => solve({ "fixed.spring_material": null }))));

  const tabs = names.length > 1 && names.map((key) => button(TITLES[key], () => {
    shown = key;
    app.redraw();
  }, { "aria-pressed": String(key === name) }));
  const sheet = h("div.sheet", {
    onclick: (event) => event.target.dataset.spring && solve({ "fixed.spring_material": event.target.dataset.spring }),
  },
  view.advice && Object.assign(rendered(view.advice, !view.current), { id: "advice" }),
  design && h("div.bar", {}, tabs, view.current && downloads(name, design)),
  outcome(view, design?.html, "Give the room that the absorber must fit in. Design meets the target, which starts as the best damper's own values; Optimise also looks for the least force."),
  h("p.soft", {}, compared.measured.load.source));
  return [form, sheet];
}
