// Step 4: the dampers side by side, with the verdict.

import { field, h, rendered, starter } from "../dom.js";
import { app, edit, get, startTask, url } from "../store.js";

export function outdate() {
  document.querySelectorAll("#result, #advice").forEach((part) => part.classList.add("stale"));
  document.getElementById("downloads")?.remove();
}

// A field for a dotted key of the study. `automatic` holds, by section, what applies while it is empty.
export function studyField(key, automatic, saved = outdate) {
  const [section, name] = key.split(".");
  const { label, unit, help, default: usual } = app.state.help[key];
  return field({
    key, label, unit, help,
    value: app.state.study[section]?.[name],
    inherited: automatic?.[section]?.[name] ?? usual,
    placeholder: section === "envelope" || section === "mount" ? "needed" : "free",
    save: (value) => edit("settings", { changes: { [key]: value } }).then(saved),
  });
}

export function outcome(view, html, invitation) {
  return [
    !view.current && h("p.soft", {}, html ? "The study has changed since this was worked out, so it is out of date." : invitation),
    html && Object.assign(rendered(html, !view.current), { id: "result" }),
  ];
}

export const download = (label, name) => h("a.button", { href: url("download", { name }), download: true }, label);

export async function compareStep() {
  const view = await get("view", { name: "compare" });
  return h("div.sheet", {},
    h("div.bar.end", {},
      ["mount.moving_mass_kg", "mount.stroke_mm", "mount.absorbers", "mount.elevation_deg"].map((key) => studyField(key)),
      starter("Compare", () => startTask("compare"), {}, ".primary"), h("span.push"),
      view.current && h("div.bar", { id: "downloads" }, download("Download the report", "comparison.html")), h("a.button", { href: "#design" }, "Next: Design")),
    outcome(view, view.html, "Give the mass of all that recoils, the travel between the stops and the number of absorbers, then press Compare."));
}
