// Step 1: pick clips and sensors' traces, look through them, and set the capture rate and range.

import { button, choice, field, figure, h, next, notes, tell } from "../dom.js";
import { TABLES, filePicker } from "../files.js";
import { Player, burstList } from "../player.js";
import { sensorSettings, sensorView } from "./sensor.js";
import { app, change, edit, editBurst, refresh, selected } from "../store.js";

async function add(videos) {
  try {
    if (videos.length > 1) tell((await edit("add-all", { videos })).warnings.join(" "));
    else await edit("add", { video: videos[0] });
  } finally {
    await app.redraw();
  }
}

function traceAdder() {
  const use = (trace, name) => trace && edit("add-trace", { trace, name }).then(app.redraw);
  const used = new Set(app.state.bursts.flatMap((burst) => [burst.trace, burst.hits, burst.rig_log]));
  const tables = app.state.files.tables.filter((name) => !used.has(name));
  return [h("h2", {}, "From a sensor"), tables.length > 0 && choice("add-trace", "Add a trace", [["", "choose"], ...tables], null, use),
    filePicker("Upload a trace", TABLES, use, "sensors")];
}

function welcome(unused) {
  const example = button("Try the example", () => edit("example").then(app.redraw), {}, unused.length ? "" : ".primary");
  if (unused.length) {
    return h("div.empty", {}, h("h1", {}, "Pick the clips to measure"),
      h("p", {}, "Add them from the list on the left, a clip for each burst. Everything that you do here is saved in study.toml as you go, and can be undone."),
      h("div.bar", {}, button(unused.length > 1 ? `Add all ${unused.length} clips` : "Add the clip", () => add(unused), {}, ".primary"), example));
  }
  return h("div.empty", {}, h("h1", {}, "No footage here yet"),
    h("p", {}, `Copy your clips into the folder “${app.state.folder}”: AVI, MP4, MOV, MKV, Phantom Cine, Photron, TIFF or folders of images. A sensor's trace will do too.`),
    h("p", {}, "Or try the example, which copies three rendered bursts and real hit points into this folder."),
    h("div.bar", {}, example, button("Look again", () => refresh().then(app.redraw))));
}

function clipSettings(burst, player) {
  const { clip } = player;
  const range = (key, label, inherited) => [
    field({ key, label, value: burst[key] || null, inherited, save: (value) => change(burst, { [key]: value }) }),
    button(`${key === "start" ? "Start" : "End"} at this frame`, () => {
      const input = document.getElementById(key);
      input.value = player.frame;
      input.onchange();
    }),
  ];
  return [
    h("h2", {}, "Time"),
    field({ key: "fps", label: "Capture rate", unit: "fps", value: burst.fps, inherited: burst.own_rate, placeholder: "needed", save: (fps) => change(burst, { fps }).then(() => player.describe()) }),
    h("p.soft", {}, clip.from_camera ? `The camera's header says ${figure(burst.own_rate, 6)} fps.`
      : clip.fps ? `The file says ${figure(burst.own_rate ?? clip.fps, 5)} fps, which may be only its playback rate. Type the rate that the camera ran at.`
        : "The files carry no rate. Type the one that the camera ran at."),
    h("h2", {}, "Range"),
    range("start", "First frame", 0),
    range("end", "Last frame", clip.frames - 1),
    h("p.soft", {}, `Start with the mount at rest. ${clip.width} × ${clip.height} px, ${clip.bit_depth} bits.`),
    notes(clip.warnings),
  ];
}

function settings(burst, own) {
  const fellows = app.state.bursts.filter((other) => other.damper === burst.damper).length;
  return h("aside", {},
    h("h2", {}, "Burst"),
    field({ key: "damper", label: "Damper", text: true, value: burst.damper, save: (name) => editBurst(burst, "damper", { name }).then(() => fellows > 1 && app.redraw()) }),
    fellows > 1 && field({ key: "name", label: `Rename all ${fellows}`, text: true, value: burst.damper, save: (name) => editBurst(burst, "rename", { name }).then(app.redraw) }),
    h("p.soft", {}, "Bursts with the same damper name are pooled."),
    own,
    button("Take out of the study", () => editBurst(burst, "remove").then(app.redraw)),
    next("measure", "Measure"));
}

export async function openPlayer(burst) {
  try {
    return [await Player.open(burst), null];
  } catch (error) {
    return [null, h("div.empty", {}, notes([error.message]))];
  }
}

export async function footageStep() {
  const used = new Set(app.state.bursts.map((burst) => burst.video));
  const unused = app.state.files.clips.filter((clip) => !used.has(clip));
  const burst = selected();
  const list = burstList(() => null,
    unused.length > 0 && h("h2", {}, "In the folder"),
    unused.map((clip) => h("button.item", { type: "button", onclick: () => add([clip]) }, `+ ${clip}`)),
    burst && unused.length > 1 && button("Add them all", () => add(unused)),
    traceAdder(), notes(app.state.files.unusable));
  if (!burst) return [list, welcome(unused)];
  if (!burst.video) return [list, (await sensorView(burst))[0], settings(burst, burst.trace && sensorSettings(burst))];
  const [player, instead] = await openPlayer(burst);
  return [list, instead ?? h("div.centre", {}, player.viewer.element, player.bar,
    h("p.hint", {}, "Drag the slider or use its arrow keys to step. Scroll to zoom, and drag to pan.")), settings(burst, player && clipSettings(burst, player))];
}
