// Step 2: the box, the reference box and the scale; tracking; and the trace with its overlay.

import { Chart, parseTrace } from "./chart.js";
import { button, field, figure, fill, h, next, notes, tell } from "./dom.js";
import { openPlayer } from "./footage.js";
import { burstList } from "./player.js";
import { app, change, editBurst, get, post, selected, settled, startTask } from "./store.js";
import { COLOURS } from "./viewer.js";

const HINTS = {
  roi: "Drag a box over texture on the moving part, with no background in it.",
  reference_roi: "Drag a box over something fixed, to take out camera shake.",
  scale: "Click two points a known distance apart, in the plane of the motion. Zoom in to place them well.",
};
let tool = "roi";

function toBox(a, b) {
  const [left, top] = [0, 1].map((i) => Math.round(Math.min(a[i], b[i]) + 0.5));
  const [right, bottom] = [0, 1].map((i) => Math.round(Math.max(a[i], b[i]) + 0.5));
  return [left, top, right - left, bottom - top];
}

const status = (burst) => (!burst.video ? "ready" : !(burst.calibration || burst.mm_per_px) ? "needs a scale" : burst.tracked ? "tracked" : "not tracked");

export async function measureStep() {
  const [player, instead] = await openPlayer(selected());
  if (!player) return [burstList(status), instead];
  const { viewer } = player;
  const [toolbar, hint, chartSlot, summary, cautions] = [h("div.bar"), h("p.hint"), h("div"), h("p.soft", { id: "set-up" }), h("div")];
  let { points = [], length_mm: length = null } = selected().scale ?? {};
  let [tracked, chart, advice] = [null, null, []];

  async function update() {
    const burst = selected();
    tracked = await get("trace", { address: burst.address });
    chart = tracked && new Chart(parseTrace(tracked.csv), (frame) => player.go(frame));
    fill(chartSlot, chart?.element);
    const scale = burst.scale ? `set, uncertain by ${figure(100 * burst.scale.rel_sd, 2)}%` : burst.mm_per_px ? `${burst.mm_per_px} mm per px` : "not set";
    const valid = chart && ` ${chart.trace.valid.filter(Boolean).length} of ${chart.values.length} frames are valid. Click the trace to see a frame.`;
    summary.textContent = `Box: ${burst.roi ? "set" : "not set"}. Reference: ${burst.reference_roi ? "set" : "none"}. Scale: ${scale}.${valid ?? ""}`;
    fill(cautions, notes([burst.problem, ...advice, ...tracked?.warnings ?? []].filter(Boolean)));
    player.onFrame();
    viewer.draw();
  }

  async function saveScale() {
    if (points.length < 2 || !length) return;
    advice = (await editBurst("calibrate", { points, length_mm: length })).warnings;
    await update();
  }

  async function propose() {
    const { address } = selected();
    summary.textContent = "Looking for the moving part…";
    try {
      const found = await post("propose-box", { address });
      await settled();
      if (selected().address !== address || selected().roi) return;
      await change({ roi: found.roi });
      const where = found.reference_roi ? `, such as ${found.reference_roi.join(", ")}` : "";
      advice = found.doubts.map((doubt) => `Check the proposed box. ${doubt}`);
      if (found.camera_px > 0.5) advice.push(`The camera moves in this clip. Drag a reference box on something fixed${where}.`);
    } catch {
      advice = ["Nothing that moves as a mount does was found. Drag the box yourself."];
    }
    if (summary.isConnected) await update();
  }

  function choose(name) {
    tool = name;
    hint.textContent = HINTS[tool];
    const tools = { roi: "Box on the part", reference_roi: "Reference box", scale: "Scale points" };
    fill(toolbar, Object.entries(tools).map(([key, label]) => button(label, () => choose(key), { "aria-pressed": String(key === tool) })), hint);
    viewer.tool = tool === "scale" ? {
      click(point) {
        points = [...(points.length === 1 ? points : []), point.map((value) => Math.round(100 * value) / 100)];
        if (points.length === 2) document.getElementById("length").focus();
        saveScale();
      },
    } : {
      begin: () => player.go(selected().start), // a box belongs to the first frame
      drag(a, b) {
        const box = toBox(a, b);
        if (Math.min(box[2], box[3]) < 6) tell("A box must be at least 6 pixels a side.");
        else change({ [tool]: box }).then(update);
      },
    };
    viewer.draw();
  }

  player.onFrame = () => chart?.draw(player.frame - chart.trace.frame[0]);
  viewer.paint = () => {
    const burst = selected();
    const row = chart && player.frame - chart.trace.frame[0];
    if (chart?.trace.valid[row]) {
      const [, , w, tall] = tracked.roi;
      const centre = [chart.trace.x_px[row], chart.trace.y_px[row]];
      viewer.box([centre[0] - (w - 1) / 2, centre[1] - (tall - 1) / 2, w, tall], COLOURS.part, `part, ${chart.values[row].toFixed(2)} ${chart.unit}`);
      viewer.cross(centre, COLOURS.part);
    } else if (chart?.trace.valid[row] === 0) viewer.label("This frame is invalid: the part is hidden or lost", [8, 26], COLOURS.lost);
    else if (burst.roi) viewer.box(burst.roi, COLOURS.part, player.frame === burst.start ? "part" : `part, as in frame ${burst.start}`);
    if (burst.reference_roi) viewer.box(burst.reference_roi, COLOURS.reference, "reference");
    viewer.ruler(points, length);
  };

  const track = async (bursts) => {
    await settled();
    const lacking = bursts().find((burst) => !burst.has_rate);
    if (lacking) tell(`Set the capture rate of ${lacking.name} under Footage first.`);
    else await startTask("track", bursts().filter((burst) => burst.video).map((burst) => burst.address));
  };
  const several = app.state.bursts.length > 1;
  const panel = h("aside", {},
    h("h2", {}, "Set-up"),
    field({ key: "length", label: "Points apart by", unit: "mm", value: length, save: (value) => ((length = value), saveScale()) }),
    h("div.bar", {}, button("Propose a box", () => change({ roi: null }).then(propose)), button("No reference", () => change({ reference_roi: null }).then(update))),
    several && button("Apply this set-up to all clips", () => editBurst("apply").then(update), { title: "Copies the capture rate, both boxes and the scale" }),
    h("h2", {}, "Track"),
    h("div.bar", {}, button("Track this clip", () => track(() => [selected()]), {}, ".primary"), several && button("Track all", () => track(() => app.state.bursts))),
    summary, cautions, next("hits", "Hits"));
  choose(tool);
  await update();
  if (!selected().roi && !tracked) propose();
  return [burstList(status), h("div.centre", {}, toolbar, viewer.element, player.bar, chartSlot), panel];
}
