// Marking a scale, an aim point and the holes on a photograph of the target.

import { button, choice, field, fill, h, notes, tell } from "../dom.js";
import { filePicker } from "../files.js";
import { statistics } from "./group.js";
import { app, editBurst, get, post, url } from "../store.js";
import { COLOURS, Viewer } from "../viewer.js";

const TOOLS = {
  scale: ["Scale points", "Click two points a known distance apart."],
  aim: ["Aim point", "Click the aim point."],
  holes: ["Holes", "Click to add a hole; click a ring to remove it."],
  area: ["Keep area", "Drag round the target to drop the marks outside it."],
};
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

export async function photoTools(burst, view) {
  const usePhoto = (photo) => photo && editBurst(burst, "marks", { marks: { photo } }).then(app.redraw);
  const chooser = [
    choice("photo", "File", [["", "choose"], ...app.state.files.photos], view.marks?.photo, usePhoto),
    filePicker("Upload a photograph", "image/jpeg,image/png", usePhoto),
  ];
  if (!view.marks) {
    return [h("div.empty", {}, h("h1", {}, "Choose a photograph of the target"), h("p", {}, "Take it square on, from well back, with a known length in view. Perspective is not corrected.")), chooser];
  }
  const marks = view.marks;
  const response = await fetch(url("photo", { path: marks.photo }));
  if (!response.ok) return [h("div.empty", {}, notes([(await response.json()).error])), chooser];
  const viewer = new Viewer("Target");
  const [toolbar, result] = [h("div.bar"), h("div")];
  const pixelsPerMm = () => marks.scale_px.length === 2 && marks.length_mm && distance(...marks.scale_px) / marks.length_mm;
  const holePx = () => pixelsPerMm() * marks.hole_mm || 0;

  function report(now) {
    const lacking = [!pixelsPerMm() && "the scale", !marks.aim_px && "the aim point", !marks.holes_px.length && "the holes"].filter(Boolean);
    fill(result, lacking.length ? h("p.soft", {}, `Still to mark: ${lacking.join(", ")}.`) : statistics(now));
  }

  async function save(changes) {
    Object.assign(marks, changes);
    viewer.draw();
    await editBurst(burst, "marks", { marks: { ...marks } });
    report(await get("hits", { address: burst.id }));
  }

  const actions = {
    scale: {
      click(point) {
        save({ scale_px: [...(marks.scale_px.length === 1 ? marks.scale_px : []), point] });
        if (marks.scale_px.length === 2) document.getElementById("photo-length").focus();
      },
    },
    aim: { click: (point) => save({ aim_px: point }).then(() => choose("holes")) },
    holes: {
      click(point) {
        const nearest = marks.holes_px.toSorted((a, b) => distance(a, point) - distance(b, point))[0];
        const hit = nearest && distance(nearest, point) < Math.max(0.4 * holePx(), 5 / viewer.scale);
        save({ holes_px: hit ? marks.holes_px.filter((hole) => hole !== nearest) : [...marks.holes_px, point] });
      },
    },
    area: { drag: (a, b) => save({ holes_px: marks.holes_px.filter((hole) => hole.every((value, i) => (value - a[i]) * (value - b[i]) <= 0)) }) },
  };

  function choose(name) {
    viewer.tool = actions[name];
    fill(toolbar, Object.entries(TOOLS).map(([key, [label]]) => button(label, () => choose(key), { "aria-pressed": String(key === name) })), h("p.hint", {}, TOOLS[name][1]));
    viewer.draw();
  }

  async function propose() {
    if (!holePx()) return tell("Mark the scale and give the holes' diameter first.");
    const found = await post("propose-holes", { path: marks.photo, diameter_px: holePx() });
    const fresh = found.filter((hole) => marks.holes_px.every((own) => distance(own, hole) > 0.5 * holePx()));
    await save({ holes_px: [...marks.holes_px, ...fresh] });
    choose("holes");
    tell(`${fresh.length} holes proposed. Check each one: touching holes may count as one, and marks beside the target may be included.`);
  }

  viewer.paint = () => {
    viewer.ruler(marks.scale_px, marks.length_mm);
    marks.holes_px.forEach((hole) => viewer.ring(hole, 0.6 * holePx(), COLOURS.part));
    if (marks.aim_px) viewer.cross(marks.aim_px, COLOURS.reference, 14);
  };
  viewer.show(await createImageBitmap(await response.blob()));
  choose(!pixelsPerMm() ? "scale" : marks.aim_px ? "holes" : "aim");
  report(view);
  return [h("div.centre", {}, toolbar, viewer.element, h("div.bar", {}, h("p.hint", {}, "Scroll to zoom, and drag to pan."), h("span.push"), viewer.controls)), [
    chooser,
    field({ key: "photo-length", label: "Points apart by", unit: "mm", value: marks.length_mm, save: (value) => save({ length_mm: value }) }),
    field({ key: "hole", label: "Hole diameter", unit: "mm", value: marks.hole_mm, save: (value) => save({ hole_mm: value }) }),
    h("div.bar", {}, button("Propose holes", propose), button("Clear holes", () => save({ holes_px: [] }))),
    result,
  ]];
}
