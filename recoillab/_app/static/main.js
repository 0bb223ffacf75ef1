// The steps along the top, and which one is shown.

import { compareStep } from "./compare.js";
import { designStep } from "./design.js";
import { fill, h, tell } from "./dom.js";
import { footageStep } from "./footage.js";
import { hitsStep } from "./hits.js";
import { measureStep } from "./measure.js";
import { app, post, refresh, settled, watchTask } from "./store.js";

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
  if (turn === drawing) fill(document.getElementById("step"), content);
};

addEventListener("hashchange", () => {
  tell(null);
  app.redraw();
});
addEventListener("unhandledrejection", (event) => tell(event.reason.message));
document.getElementById("cancel").onclick = () => post("cancel");
refresh().then(app.redraw).then(watchTask);
