// A viewer with a clip in it, and the list of clips beside it.

import { button, fill, h, tell } from "./dom.js";
import { app, get, select, selected, url } from "./store.js";
import { Viewer } from "./viewer.js";

export class Player {
  frame = 0;
  onFrame = () => {};
  #wanted = 0;
  #loading = false;

  static async open(burst) {
    return new Player(burst, await get("clip", { path: burst.video }));
  }

  constructor(burst, clip) {
    Object.assign(this, { path: burst.video, clip, viewer: new Viewer("Frame") });
    this.viewer.aspect = clip.pixel_aspect;
    this.slider = h("input", { type: "range", id: "scrub", min: 0, max: clip.frames - 1, "aria-label": "Frame", oninput: () => this.go(Number(this.slider.value)) });
    this.readout = h("output", { id: "frame-readout" });
    this.preparing = h("span.soft", { id: "preparing" });
    this.bar = h("div.bar", {},
      button("‹", () => this.go(this.#wanted - 1), { id: "frame-back", "aria-label": "Previous frame" }),
      button("›", () => this.go(this.#wanted + 1), { id: "frame-on", "aria-label": "Next frame" }),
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

  // Only the latest wish is fetched, so a fast drag never queues up frames.
  async go(index) {
    this.slider.value = this.#wanted = Math.min(Math.max(index, 0), this.clip.frames - 1);
    if (this.#loading) return;
    this.#loading = true;
    try {
      do {
        const asked = this.#wanted;
        const response = await fetch(url("frame", { path: this.path, index: asked }));
        if (!response.ok) return tell((await response.json()).error);
        const image = await createImageBitmap(await response.blob());
        this.frame = asked;
        this.viewer.show(image);
        const fps = selected()?.fps;
        this.readout.textContent = `frame ${asked} of ${this.clip.frames - 1}` + (fps ? `, ${(1000 * asked / fps).toFixed(1)} ms` : "");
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
    id: `burst-${burst.address}`,
    title: burst.name,
    "aria-pressed": String(burst === selected()),
    onclick: () => {
      select(burst.address);
      app.redraw();
    },
  }, burst.name.split("/").at(-1), h("small", {}, `${burst.damper}: ${burst.problem ? "needs attention" : status(burst)}`))));
  const follow = () => (items.isConnected ? draw() : document.removeEventListener("state", follow));
  document.addEventListener("state", follow);
  draw();
  return h("aside.list", {}, app.state.bursts.length > 0 && h("h2", {}, "In the study"), items, below);
}
