// Step 1: pick clips, look through them, and set the capture rate and range.

import { button, field, figure, h, next, notes } from "./dom.js";
import { Player, burstList } from "./player.js";
import { app, change, edit, editBurst, refresh, selected } from "./store.js";

async function add(clips) {
  try {
    for (const video of clips) await edit("add", { video });
  } finally {
    await app.redraw();
  }
}

function welcome(unused) {
  const example = button("Try the example", () => edit("example").then(app.redraw), {}, unused.length ? "" : ".primary");
  if (unused.length) {
    return h("div.empty", {}, h("h1", {}, "Pick the clips to measure"),
      h("p", {}, "Add them from the list on the left, a clip for each burst. Everything that you do here is saved in study.toml as you go."),
      h("div.bar", {}, button(unused.length > 1 ? `Add all ${unused.length} clips` : "Add the clip", () => add(unused), {}, ".primary"), example));
  }
  return h("div.empty", {}, h("h1", {}, "No footage here yet"),
    h("p", {}, `Copy your clips into the folder “${app.state.folder}”: AVI, MP4, MOV, MKV, Phantom Cine, Photron, TIFF or folders of images.`),
    h("p", {}, "Or try the example, which copies three rendered bursts and real hit points into this folder."),
    h("div.bar", {}, example, button("Look again", () => refresh().then(app.redraw))));
}

function settings(burst, player) {
  const clip = player?.clip;
  const range = (key, label, inherited) => [
    field({ key, label, value: burst[key] || null, inherited, save: (value) => change({ [key]: value }) }),
    button(`${key === "start" ? "Start" : "End"} at this frame`, () => {
      const input = document.getElementById(key);
      input.value = player.frame;
      input.onchange();
    }),
  ];
  return h("aside", {},
    h("h2", {}, "Burst"),
    field({ key: "damper", label: "Damper", text: true, value: burst.damper, save: (name) => editBurst("damper", { name }) }),
    h("p.soft", {}, "Clips with the same damper name are pooled."),
    clip && [
      h("h2", {}, "Time"),
      field({ key: "fps", label: "Capture rate", unit: "fps", value: burst.fps, inherited: clip.from_camera ? clip.fps : null, placeholder: "needed", save: (fps) => change({ fps }) }),
      h("p.soft", {}, clip.from_camera ? "From the camera's header."
        : clip.fps ? `The file says ${figure(clip.fps, 5)} fps, which may be only its playback rate. Type the rate that the camera ran at.`
          : "The files carry no rate. Type the one that the camera ran at."),
      h("h2", {}, "Range"),
      range("start", "First frame", 0),
      range("end", "Last frame", clip.frames - 1),
      h("p.soft", {}, `Start with the mount at rest. ${clip.width} × ${clip.height} px, ${clip.bit_depth} bits.`),
      notes(clip.warnings),
    ],
    button("Take out of the study", () => editBurst("remove").then(app.redraw)),
    next("measure", "Measure"));
}

export async function openPlayer(burst) {
  if (!burst.video) return [null, h("div.empty", {}, "This burst has no footage to show.")];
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
  if (!burst && !unused.length) return welcome(unused);
  const list = burstList((b) => (b.fps ? `${b.fps} fps` : b.has_rate ? "ready" : "needs its rate"),
    unused.length > 0 && h("h2", {}, "In the folder"),
    unused.map((clip) => h("button.item", { type: "button", onclick: () => add([clip]) }, `+ ${clip}`)),
    burst && unused.length > 1 && button("Add them all", () => add(unused)));
  if (!burst) return [list, welcome(unused)];
  const [player, instead] = await openPlayer(burst);
  return [list, instead ?? h("div.centre", {}, player.viewer.element, player.bar,
    h("p.hint", {}, "Drag the slider or use its arrow keys to step. Scroll to zoom, and drag to pan.")), settings(burst, player)];
}
