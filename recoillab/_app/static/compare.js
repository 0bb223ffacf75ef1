// Step 4: the dampers side by side, with the verdict.

import { button, field, h, rendered } from "./dom.js";
import { app, edit, get, startTask } from "./store.js";

// A field for a dotted key of the study. Editing it greys out the result on show, which no longer follows.
export function studyField(key, label, unit, measured) {
  const [section, name] = key.split(".");
  const { help, default: usual } = app.state.help[key];
  return field({
    key, label, unit, help,
    value: app.state.study[section]?.[name],
    inherited: measured?.[section]?.[name] ?? usual,
    placeholder: section === "envelope" || section === "mount" ? "needed" : "automatic",
    async save(value) {
      await edit("settings", { changes: { [key]: value } });
      document.getElementById("result")?.classList.add("stale");
      document.getElementById("downloads")?.remove();
    },
  });
}

export function outcome(view, html, invitation) {
  return [
    !view.current && h("p.soft", {}, html ? "The study has changed since this was worked out, so it is out of date." : invitation),
    html && Object.assign(rendered(html, !view.current), { id: "result" }),
  ];
}

export async function compareStep() {
  const view = await get("view", { name: "compare" });
  return h("div.sheet", {},
    h("div.bar.end", {},
      studyField("mount.moving_mass_kg", "Moving mass", "kg"), studyField("mount.stroke_mm", "Stroke", "mm"), studyField("mount.absorbers", "Absorbers", ""),
      button("Compare", () => startTask("compare"), {}, ".primary"), h("a.button.push", { href: "#design" }, "Next: Design")),
    outcome(view, view.html, "Give the mass of all that recoils, the travel between the stops and the number of absorbers, then press Compare."));
}
