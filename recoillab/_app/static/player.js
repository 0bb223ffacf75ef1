// A viewer with a clip in it, and the list of clips beside it.

import { button, figure, fill, h, tell } from "./dom.js";
import { app, get, latest, select, selected, url } from "./store.js";
import { Viewer } from "./viewer.js";

const PLAYBACK_FPS = [10, 30, 100, 300];
let playbackFps = 100;

export const rateOf = (burst, withSource) => (!burst.rate ? (burst.video ? "needs its rate" : "sensor")
  : `${figure(burst.rate, 6)} fps${withSource && burst.rate_from !== "typed" ? `, from ${burst.rate_from}` : ""}`);

export class Player {
  frame = 0;
  onFrame = () => {};
  #wanted = 0;
  #loading = false;
  #playing = null;

  static async open(burst) {
    return new Player(burst, await get("clip", { path: burst.video }));
  }

  constructor(burst, clip) {
    Object.assign(this, { id: burst.id, path: burst.video, clip, viewer: new Viewer("Frame") });
    this.viewer.aspect = clip.pixel_aspect;
    this.slider = h("input", { type: "range", id: "scrub", min: 0, max: clip.frames - 1, "aria-label": "Frame", oninput: () => this.seek(Number(this.slider.value)) });
    this.readout = h("output", { id: "frame-readout" });
    this.preparing = h("span.soft", { id: "preparing" });
    this.playButton = button("Play", () => (this.#playing ? this.#pause() : this.#play()), { id: "play" });
    const speed = h("select", { "aria-label": "Frames played a second", onchange: () => (playbackFps = Number(speed.value)) },
      PLAYBACK_FPS.map((fps) => h("option", { value: fps, selected: fps === playbackFps }, `${fps}/s`)));
    this.bar = h("div.bar", {}, this.playButton, speed,
      button("‹", () => this.seek(this.#wanted - 1), { id: "frame-back", "aria-label": "Previous frame" }),
      button("›", () => this.seek(this.#wanted + 1), { id: "frame-on", "aria-label": "Next frame" }),
      this.slider, this.preparing, this.readout, this.viewer.controls);
    this.go(burst.start);
    this.#awaitDecoding();
  }

  async #awaitDecoding() {
    while (this.clip.decoded !== null) {
      this.preparing.textContent = `preparing ${Math.round(100 * this.clip.decoded / this.clip.frames)}%`;
      await new Promise((wake) => setTimeout(wake, 250));
      if (!this.bar.isConnected) return;
      this.clip = await get("clip", { path: this.path });
      this.slider.max = this.clip.frames - 1;
    }
    this.preparing.hidden = true;
  }

  #pause() {
    cancelAnimationFrame(this.#playing);
    this.#playing = null;
    this.playButton.textContent = "Play";
  }

  // By the clock, so that frames are skipped where they cannot be shown in time.
  #play() {
    let [position, before] = [this.frame < this.clip.frames - 1 ? this.frame : 0, null];
    const advance = (time) => {
      position += playbackFps * (time - (before ?? time)) / 1000;
      before = time;
      if (Math.floor(position) !== this.#wanted) this.go(Math.floor(position));
      if (position >= this.clip.frames - 1 || !this.bar.isConnected) this.#pause();
      else this.#playing = requestAnimationFrame(advance);
    };
    this.playButton.textContent = "Pause";
    this.#playing = requestAnimationFrame(advance);
  }

  seek(index) {
    this.#pause();
    return this.go(index);
  }

  describe() {
    const fps = latest(this.id)?.rate;
    this.readout.textContent = `frame ${this.frame} of ${this.clip.frames - 1}` + (fps ? `, ${(1000 * this.frame / fps).toFixed(1)} ms` : "");
  }

  // Only the latest wish is fetched, so a fast drag never queues up frames.
  async go(index) {
    this.slider.value = this.#wanted = Math.min(Math.max(index, 0), this.clip.frames - 1);
    if (this.#loading) return;
    this.#loading = true;
    try {
      do {
        const asked = this.#wanted;
        const response = await fetch(url("frame", { path: this.path, index: asked }));
        if (!response.ok) {
          this.#pause();
          return tell((await response.json()).error);
        }
        const image = await createImageBitmap(await response.blob());
        this.frame = asked;
        this.viewer.show(image);
        this.describe();
        this.onFrame();
      } while (this.frame !== this.#wanted);
    } finally {
      this.#loading = false;
    }
  }
}

// `status` says in a few words where a burst stands in this step. The list follows the state while it is shown.
export function burstList(status, ...below) {
  const items = h("div", { class: "items" });
  const draw = () => fill(items, app.state.bursts.map((burst) => h("button.item", {
    type: "button",
    id: `burst-${burst.id}`,
    title: burst.name,
    "aria-pressed": String(burst === selected()),
    onclick: () => {
      select(burst.id);
      app.redraw();
    },
  }, burst.name.split("/").at(-1), h("small", {}, `${burst.damper}: ${burst.problem ? "needs attention" : [rateOf(burst), status(burst)].filter(Boolean).join(", ")}`))));
  const follow = () => (items.isConnected ? draw() : document.removeEventListener("state", follow));
  document.addEventListener("state", follow);
  draw();
  return h("aside.list", {}, app.state.bursts.length > 0 && h("h2", {}, "In the study"), items, below);
}
