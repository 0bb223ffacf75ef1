// Step 2: the boxes, the scale and the line of travel; tracking and its corrections; and the trace with its overlay.

import { Chart } from "../chart.js";
import { Corrections } from "./corrections.js";
import { button, choice, field, fill, h, next, notes, starter, tell, tick } from "../dom.js";
import { fitControls } from "./fit.js";
import { openPlayer } from "./footage.js";
import { burstList, rateOf } from "../player.js";
import { ScaleTools, scaleText } from "./scale.js";
import { sensorView } from "./sensor.js";
import { app, change, editBurst, get, latest, post, selected, settled, startTask, url } from "../store.js";
import { COLOURS } from "../viewer.js";

const TOOLS = {
  roi: ["Box on the part", "Drag a box over texture on the moving part, with no background in it."],
  reference_roi: ["Reference box", "Drag a box over something fixed, to take out camera shake."],
  scale: ["Scale points", "Click two points a known distance apart, in the plane of the motion."],
  plane: ["Plane", "For an oblique view: click the four corners of a rectangle on the plane of the motion, in order, and type its sides."],
  axis: ["Line of travel", "Click two points along the slide. Left alone, the line is fitted to the motion."],
  points: ["Further point", "Drag a box over another thing to follow, such as the muzzle or the support."],
  mark: ["Mark the part", "Go to a frame in which the track is wrong or lost, and click where the centre of the box should be."],
  exclude: ["Exclude frames", "Drag over the chart to mark those frames invalid."],
};
const CORRECTING = ["mark", "exclude"];
const NOT_FOUND = ["nothing-moves", "part-not-found"];
const SMALLEST_BOX = 6;
const proposed = new Set(); // once for each clip, so that a proposal can be undone
let tool = "roi";
let moreOpen = false;
let resume = null; // the clip and the frame to show again after a correction

function toBox(a, b) {
  const [left, top] = [0, 1].map((i) => Math.round(Math.min(a[i], b[i]) + 0.5));
  const [right, bottom] = [0, 1].map((i) => Math.round(Math.max(a[i], b[i]) + 0.5));
  return [left, top, right - left, bottom - top];
}

function parseTrace(csv) {
  const [header, ...lines] = csv.trim().split("\n").map((line) => line.split(","));
  return Object.fromEntries(header.map((name, i) => [name, lines.map((cells) => (cells[i] === "" ? NaN : Number(cells[i])))]));
}

const status = (burst) => (!burst.video ? null : !(burst.calibration || burst.mm_per_px || burst.markers.length) ? "needs a scale" : burst.tracked ? "tracked" : "not tracked");

function paint(viewer, burst, frame, tracked, axis) {
  const trace = tracked?.trace;
  const row = trace && frame - trace.frame[0];
  if (trace?.valid[row]) {
    const [, , w, tall] = tracked.roi;
    const centre = [trace.x_px[row], trace.y_px[row]];
    const unit = Number.isFinite(trace.displacement_mm[row]) ? "mm" : "px";
    viewer.box([centre[0] - (w - 1) / 2, centre[1] - (tall - 1) / 2, w, tall], COLOURS.part, `part, ${trace[`displacement_${unit}`][row].toFixed(2)} ${unit}`);
    viewer.cross(centre, COLOURS.part);
  } else if (trace?.valid[row] === 0) viewer.label(burst.excluded.some(([first, last]) => frame >= first && frame <= last) ? "This frame is excluded" : "This frame is invalid: the part is hidden or lost", [8, 26], COLOURS.lost);
  else if (burst.roi) viewer.box(burst.roi, COLOURS.part, frame === burst.start ? "part" : `part, as in frame ${burst.start}`);
  if (!trace && frame === burst.start) burst.markers.forEach(({ outline, width_mm }) => viewer.polygon(outline, COLOURS.part, `marker, ${width_mm} mm`));
  const reference = burst.reference_roi ?? tracked?.figures.reference_roi;
  if (reference) viewer.box(reference, COLOURS.reference, "reference");
  const box = tracked?.roi ?? burst.roi ?? [0, 0, ...viewer.size];
  if (axis != null && (tool === "axis" || burst.axis_deg != null)) viewer.line([box[0] + (box[2] - 1) / 2, box[1] + (box[3] - 1) / 2], axis, COLOURS.axis);
}

function rarerSettings(burst, fitted, set) {
  return [
    field({ key: "axis_deg", label: "Line of travel", unit: "°", value: burst.axis_deg, inherited: fitted == null ? null : Number(fitted.toFixed(1)), placeholder: "fitted", help: "Clockwise from the picture's x axis", save: (axis_deg) => set({ axis_deg }) }),
    field({ key: "mm_per_px", label: "Or a pixel is", unit: "mm", value: burst.mm_per_px, placeholder: "optional", help: "In place of the scale points", save: (mm_per_px) => set({ mm_per_px, calibration: null }, true) }),
    choice("calibration", "Calibration", [["", "none"], ...new Set([...app.state.files.calibrations, burst.calibration].filter(Boolean))], burst.calibration, (calibration) => set({ calibration, mm_per_px: null }, true)),
    field({ key: "readout_ms", label: "Shutter's readout", unit: "ms", value: burst.readout_ms, inherited: 0, help: "Time that a rolling shutter takes over the whole picture", save: (readout_ms) => set({ readout_ms }) }),
    choice("scan", "It rolls", ["down", "up", "left", "right"], burst.scan, (scan) => set({ scan })),
    field({ key: "marker_width_mm", label: "Marker's width", unit: "mm", value: burst.marker_width_mm, inherited: burst.markers[0]?.width_mm, placeholder: "optional", help: "As measured, if the marker was not printed at full size", save: (marker_width_mm) => set({ marker_width_mm }) }),
    field({ key: "channel", label: "Channel", value: burst.channel, placeholder: "optional", help: "The channel of an ImageJ hyperstack to track, from 1", save: (channel) => set({ channel }) }),
    tick("even_frames", "No speed ramp", burst.even_frames, (even) => set({ even_frames: even || null }), "All frames are evenly spaced in time, whatever the motion suggests"),
    field({ key: "marker-size", label: "New marker's width", unit: "mm", inherited: 60, save: (width) => (document.getElementById("new-marker").href = url("marker", { width_mm: width ?? 60 })) }),
    h("a.button", { id: "new-marker", href: url("marker"), download: true, title: "With it on the moving part, a clip needs no box and no scale" }, "Download a marker to print"),
  ];
}

async function sensorStep(burst) {
  const [centre, said] = await sensorView(burst);
  return [burstList(status), centre, h("aside", {}, burst.trace && fitControls(burst, () => document.getElementById("fit") && app.redraw()), said, next("hits", "Hits"))];
}

export async function measureStep() {
  const drawn = selected();
  if (!drawn.video) return sensorStep(drawn);
  const [player, instead] = await openPlayer(drawn);
  if (!player) return [burstList(status), instead];
  const { viewer } = player;
  const now = () => latest(drawn.id) ?? drawn;
  const [toolbar, hint, chartSlot, summary, cautions, rarer] = [h("div.bar"), h("p.hint"), h("div"), h("p.soft", { id: "set-up" }), h("div"), h("div.items")];
  const [fitLine, fitCautions] = [h("p", { id: "fit" }), h("div")];
  const download = h("a.button", { href: url("trace-file", { address: drawn.id }), download: true }, "Download the trace");
  let [tracked, motion, chart, advice, along, found] = [null, null, null, [], null, null];
  const set = (changes, whole) => change(drawn, changes).then(whole ? app.redraw : update);
  const scale = new ScaleTools(drawn, (warnings) => ((advice = warnings), update()));
  const corrections = new Corrections(now, player, async (changes) => {
    const again = tracked || "marks" in changes;
    await set(changes);
    resume = again && { id: drawn.id, frame: player.frame };
    if (again) await track(() => [now()]);
  });
  if (resume?.id === drawn.id) player.seek(resume.frame);
  resume = null;

  async function update() {
    [tracked, motion] = await Promise.all(["trace", "motion"].map((route) => get(route, { address: drawn.id })));
    const burst = now();
    const trace = tracked && (tracked.trace = parseTrace(tracked.csv));
    chart = trace && motion && new Chart(burst, motion, (time) => player.seek(trace.frame.at(trace.time_s.findIndex((own) => own >= time - 1e-7))));
    corrections.draw(tracked, tool === "points");
    if (chart) Object.assign(chart, { bands: corrections.bands, select: selecting() });
    fill(chartSlot, chart?.element);
    download.hidden = !trace;
    const figures = tracked?.figures;
    const valid = trace && ` ${figures.valid_frames} of ${figures.frames} frames are valid.`;
    const box = burst.roi ? "set" : burst.markers.length ? "on the marker" : "not set";
    const reference = burst.reference_roi ? "set" : figures?.reference_roi ? "the second marker" : "none";
    summary.textContent = `Capture rate: ${burst.rate ? rateOf(burst, true) : "not set"}. Box: ${box}. Reference: ${reference}. Scale: ${scaleText(burst, figures)}.${valid ?? ""}`;
    fitLine.textContent = motion?.fit ?? "";
    const shake = found?.camera_moves && !burst.reference_roi && !tracked && "The camera moves in this clip. It needs a reference box on something fixed.";
    const proposal = shake ? found.reference_roi : figures?.proposed_reference_roi;
    const offer = proposal && button("Use the proposed reference box", () => set({ reference_roi: proposal }));
    fill(cautions, notes([burst.problem, ...advice, shake, ...tracked?.warnings ?? []].filter(Boolean)), offer);
    fill(fitCautions, notes(motion?.warnings.filter((text) => !tracked?.warnings.includes(text))));
    if (!rarer.contains(document.activeElement)) fill(rarer, rarerSettings(burst, motion?.axis_deg, set));
    player.onFrame();
    viewer.draw();
  }

  const selecting = () => (tool === "exclude" ? (from, to) => corrections.exclude(from, to) : null);

  async function propose() {
    proposed.add(drawn.id);
    summary.textContent = "Looking for the moving part…";
    const before = String(now().roi);
    let failure = null;
    found = await post("propose-box", { address: drawn.id }).catch((error) => {
      failure = error;
      return null;
    });
    if (failure && !NOT_FOUND.includes(failure.code)) proposed.delete(drawn.id); // it is worth trying again
    await settled();
    if (!summary.isConnected || String(now().roi) !== before) return;
    advice = found ? found.doubts.map((doubt) => `Check the proposed box. ${doubt}`) : [NOT_FOUND.includes(failure.code) ? "Nothing that moves as a mount does was found. Drag the box yourself." : failure.message];
    if (failure && !failure.code) {
      summary.textContent = failure.message; // the server has stopped, so nothing can be drawn again
      return;
    }
    await (found ? set({ roi: found.roi }) : update());
  }

  const boxTool = {
    begin: () => player.seek(now().start), // a box belongs to the first frame
    drag(a, b) {
      const box = toBox(a, b);
      if (Math.min(box[2], box[3]) < SMALLEST_BOX) tell(`A box must be at least ${SMALLEST_BOX} pixels a side.`);
      else if (tool === "points") corrections.addPoint(box);
      else set({ [tool]: box });
    },
  };
  const clicks = {
    scale: (point) => scale.addPoint(point),
    plane: (point) => scale.addCorner(point),
    mark: (point) => corrections.mark(point),
    axis(point) {
      if (along) set({ axis_deg: Math.round(1800 / Math.PI * Math.atan2(point[1] - along[1], (point[0] - along[0]) * viewer.aspect)) / 10 });
      along = along ? null : point;
    },
  };

  function choose(name) {
    tool = name;
    hint.textContent = TOOLS[tool][1];
    const buttons = (keys) => keys.map((key) => button(TOOLS[key][0], () => choose(key), { "aria-pressed": String(key === tool) }));
    fill(toolbar, buttons(Object.keys(TOOLS).filter((key) => !CORRECTING.includes(key))));
    fill(corrections.tools, buttons(CORRECTING));
    viewer.tool = tool in clicks ? { click: clicks[tool] } : tool === "exclude" ? null : boxTool;
    scale.showFields(tool === "plane" || (tool !== "scale" && scale.corners.length === 4));
    corrections.draw(tracked, tool === "points");
    if (chart) Object.assign(chart, { select: selecting() }).draw();
    viewer.draw();
  }

  player.onFrame = () => chart?.mark(tracked.trace.time_s[player.frame - tracked.trace.frame[0]]);
  viewer.paint = () => {
    paint(viewer, now(), player.frame, tracked, now().axis_deg ?? motion?.axis_deg);
    scale.paint(viewer);
    corrections.paint(viewer);
    if (along) viewer.cross(along, COLOURS.axis);
  };

  const track = async (bursts) => {
    await settled();
    const lacking = bursts().filter((burst) => !burst.has_rate && !burst.problem).map((burst) => burst.name);
    if (lacking.length) tell(`Set the capture rate of ${lacking.join(", ")} under Footage first.`);
    else await startTask("track", bursts().filter((burst) => burst.video).map((burst) => burst.id));
  };
  const several = app.state.bursts.filter((burst) => burst.video).length > 1;
  const apply = async () => tell((await editBurst(drawn, "apply")).join("\n"));
  const panel = h("aside", {},
    h("h2", {}, "Set-up"),
    scale.element,
    h("div.bar", {}, button("Propose a box", propose), button("No reference", () => set({ reference_roi: null }))),
    h("details", { open: moreOpen, ontoggle: (event) => (moreOpen = event.target.open) }, h("summary", {}, "More"), rarer),
    several && button("Apply this set-up to all clips", apply, { title: "Copies what fits each clip, and says what it copied" }),
    h("div.bar", {}, starter("Track this clip", () => track(() => [now()]), {}, ".primary"), several && starter("Track all", () => track(() => app.state.bursts))),
    summary, download, corrections.element, cautions, fitControls(drawn, update), fitLine, fitCautions, next("hits", "Hits"));
  choose(tool);
  await update();
  if (!drawn.roi && !drawn.markers.length && !tracked && !proposed.has(drawn.id) && !app.state.redo) propose();
  return [burstList(status), h("div.centre", {}, toolbar, hint, viewer.element, player.bar, chartSlot), panel];
}
