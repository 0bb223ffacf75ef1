// The steps along the top, and which one is shown.

import { compareStep } from "./steps/compare.js";
import { designStep } from "./steps/design.js";
import { fill, h, tell } from "./dom.js";
import { footageStep } from "./steps/footage.js";
import { hitsStep } from "./steps/hits.js";
import { measureStep } from "./steps/measure.js";
import { app, catchUp, edit, post, refresh, select, settled, watchTask } from "./store.js";

const STEPS = {
  footage: ["Footage", footageStep],
  measure: ["Measure", measureStep],
  hits: ["Hits", hitsStep],
  compare: ["Compare", compareStep],
  design: ["Design", designStep],
};
const current = () => (Object.hasOwn(STEPS, location.hash.slice(1)) ? location.hash.slice(1) : "footage");
let drawing = 0;

function drawSteps() {
  document.getElementById("folder").textContent = app.state.folder;
  for (const way of ["undo", "redo"]) {
    const step = app.state[way];
    Object.assign(document.getElementById(way), { disabled: !step, title: step ? `${way === "undo" ? "Undo" : "Redo"} ${step}` : "" });
  }
  const nav = document.getElementById("steps");
  if (!nav.children.length) fill(nav, Object.keys(STEPS).map((name) => h("a", { href: `#${name}`, id: `step-${name}` })));
  Object.entries(STEPS).forEach(([name, [label]], i) => {
    const done = app.state.complete[name];
    const link = nav.children[i];
    if (name === current()) link.setAttribute("aria-current", "step");
    else link.removeAttribute("aria-current");
    if (link.dataset.complete === String(done)) return;
    link.dataset.complete = done;
    fill(link, h(done ? "span.badge.done" : "span.badge", { "aria-hidden": "true" }, done ? "✓" : i + 1), label,
      h("span.unseen", {}, done ? "(complete)" : "(not complete)"));
  });
}

app.onState = () => {
  drawSteps();
  document.dispatchEvent(new Event("state"));
};

app.redraw = async () => {
  const turn = ++drawing;
  await settled();
  drawSteps();
  const needsClips = current() !== "footage" && !app.state.bursts.length;
  const content = needsClips
    ? h("div.empty", {}, h("p", {}, "The study has no clips yet."), h("a.button.primary", { href: "#footage" }, "Pick clips"))
    : await STEPS[current()][1]();
  if (turn !== drawing) return;
  fill(document.getElementById("step"), content);
  document.querySelectorAll("button.starts").forEach((button) => (button.disabled = app.task.running));
};

// Shows the burst that the step changed or brought back.
async function go(way) {
  await settled();
  if (!app.state[way]) return;
  const settings = (burst) => JSON.stringify({ ...burst, address: null });
  const before = new Set(app.state.bursts.map(settings));
  const step = await edit(way);
  const changed = app.state.bursts.filter((burst) => !before.has(settings(burst)));
  if (changed.length === 1) select(changed[0].id);
  await app.redraw();
  tell(`${way === "undo" ? "Undid" : "Redid"} ${step}.`);
}

addEventListener("hashchange", () => {
  tell(null);
  app.redraw();
});
addEventListener("unhandledrejection", (event) => {
  if (event.reason.refused) event.preventDefault(); // the server's answer, not a fault of the page
  tell(event.reason.message);
});
addEventListener("focus", () => app.state && catchUp().then(watchTask));
addEventListener("keydown", (event) => {
  const key = (event.ctrlKey || event.metaKey) && event.key.toLowerCase();
  if (!["z", "y"].includes(key) || event.target.matches("textarea, .field input")) return; // those undo their own text
  event.preventDefault();
  go(key === "y" || event.shiftKey ? "redo" : "undo");
});
for (const way of ["undo", "redo"]) document.getElementById(way).onclick = () => go(way);
document.getElementById("cancel").onclick = () => post("cancel");
refresh().then(app.redraw).then(watchTask);
