// A picture that can be zoomed, panned and marked, by mouse or keyboard.
// Picture coordinates put (0, 0) at the centre of the top-left pixel, as the command line does.

import { button, h } from "./dom.js";

export const COLOURS = { part: "#ffc800", reference: "#56b4e9", scale: "#ffffff", lost: "#ff8a3d", axis: "#7fe0a8", point: "#f0a0d8" };
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export class Viewer {
  // `tool` is null, {click(point)}, or {begin(), drag(a, b)}. `paint(viewer)` draws over the picture.
  tool = null;
  paint = () => {};
  aspect = 1;
  #image = null;
  #zoom = null;
  #middle = [0, 0];
  #band = null;
  #cursor = null;

  constructor(label) {
    this.canvas = h("canvas", { id: "picture", tabindex: 0, role: "application", "aria-label": `${label}. Arrow keys move the crosshair, Enter marks, plus and minus zoom.` });
    this.element = h("div.stage", {}, this.canvas);
    this.context = this.canvas.getContext("2d");
    this.controls = [button("−", () => this.zoomBy(1 / 1.5), { id: "zoom-out", "aria-label": "Zoom out" }),
      button("+", () => this.zoomBy(1.5), { id: "zoom-in", "aria-label": "Zoom in" }), button("Fit", () => this.fit())];
    new ResizeObserver(() => this.draw()).observe(this.element);
    this.canvas.onpointerdown = (event) => this.#press(event);
    this.canvas.onkeydown = (event) => this.#key(event);
    this.canvas.oncontextmenu = (event) => event.preventDefault();
    this.canvas.onwheel = (event) => {
      event.preventDefault();
      this.zoomBy(event.deltaY < 0 ? 1.2 : 1 / 1.2, this.#toPicture(event));
    };
  }

  show(image) {
    if (image.width !== this.#image?.width || image.height !== this.#image?.height) this.#zoom = null;
    this.#image?.close();
    this.#image = image;
    this.draw();
  }

  get size() { return [this.#image.width, this.#image.height]; }

  get scale() {
    const fitted = Math.min(this.element.clientWidth / (this.#image.width * this.aspect), this.element.clientHeight / this.#image.height);
    return fitted * (this.#zoom ?? 1);
  }

  fit() {
    this.#zoom = null;
    this.draw();
  }

  zoomBy(factor, about = this.#cursor ?? this.#middle) {
    const zoom = Math.min(Math.max((this.#zoom ?? 1) * factor, 1), 60);
    this.#middle = about.map((value, i) => value + (this.#middle[i] - value) * (this.#zoom ?? 1) / zoom);
    this.#zoom = zoom > 1 ? zoom : null;
    this.draw();
  }

  toScreen([x, y]) {
    return [this.element.clientWidth / 2 + (x - this.#middle[0]) * this.scale * this.aspect, this.element.clientHeight / 2 + (y - this.#middle[1]) * this.scale];
  }

  #toPicture(event) {
    const frame = this.canvas.getBoundingClientRect();
    return [this.#middle[0] + (event.clientX - frame.left - frame.width / 2) / (this.scale * this.aspect),
      this.#middle[1] + (event.clientY - frame.top - frame.height / 2) / this.scale];
  }

  #clamp(point) { return point.map((value, i) => Math.min(Math.max(value, -0.5), this.size[i] - 0.5)); }

  #press(down) {
    if (!this.#image) return;
    const start = this.#toPicture(down);
    const dragging = down.button === 0 && this.tool?.drag;
    let moved = false;
    this.#cursor = null;
    this.canvas.setPointerCapture(down.pointerId);
    if (dragging) this.tool.begin?.();
    this.canvas.onpointermove = (event) => {
      moved ||= Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) > 4;
      const here = this.#toPicture(event);
      if (moved && dragging) this.#band = [this.#clamp(start), this.#clamp(here)];
      else if (moved && this.#zoom) this.#middle = this.#clamp(this.#middle.map((value, i) => value + start[i] - here[i]));
      this.draw();
    };
    this.canvas.onpointerup = this.canvas.onpointercancel = () => {
      const band = this.#band;
      this.canvas.onpointermove = this.canvas.onpointerup = this.canvas.onpointercancel = this.#band = null;
      if (band) this.tool.drag(...band);
      else if (!moved && down.button === 0) this.tool?.click?.(this.#clamp(start));
      this.draw();
    };
  }

  #key(event) {
    if (!this.#image) return;
    if (event.key in ARROWS) {
      const step = (event.shiftKey ? 25 : 2) / this.scale;
      this.#cursor = this.#clamp((this.#cursor ?? this.#middle).map((value, i) => value + step * ARROWS[event.key][i]));
      if (this.#zoom) this.#middle = this.#cursor;
      if (this.#band) this.#band[1] = this.#cursor;
    } else if (event.key === "Enter" && this.#cursor) {
      if (this.#band) this.tool.drag(...this.#band);
      else (this.tool?.drag ? this.tool.begin : this.tool?.click)?.(this.#cursor);
      this.#band = this.tool?.drag && !this.#band ? [this.#cursor, this.#cursor] : null;
    } else if (event.key === "Escape") this.#band = null;
    else if ("+=-".includes(event.key)) this.zoomBy(event.key === "-" ? 1 / 1.5 : 1.5);
    else return;
    event.preventDefault();
    this.draw();
  }

  draw() {
    const { canvas, context, element } = this;
    if (!this.#image || !element.clientWidth) return;
    canvas.width = element.clientWidth * devicePixelRatio;
    canvas.height = element.clientHeight * devicePixelRatio;
    canvas.style.cursor = this.tool ? "crosshair" : this.#zoom ? "grab" : "default";
    context.scale(devicePixelRatio, devicePixelRatio);
    if (!this.#zoom) this.#middle = this.size.map((side) => (side - 1) / 2);
    context.imageSmoothingEnabled = this.scale < 4;
    context.drawImage(this.#image, ...this.toScreen([-0.5, -0.5]), this.#image.width * this.scale * this.aspect, this.#image.height * this.scale);
    this.paint(this);
    if (this.#band) this.outline(...this.#band, "#fff");
    if (this.#cursor) this.cross(this.#cursor, "#fff", 14);
  }

  // A dark edge under every stroke keeps it visible on any picture.
  #stroke(colour, trace) {
    for (const [style, width] of [["#000a", 3.5], [colour, 1.5]]) {
      Object.assign(this.context, { strokeStyle: style, lineWidth: width });
      this.context.beginPath();
      trace(this.context);
      this.context.stroke();
    }
  }

  label(text, [x, y], colour) {
    Object.assign(this.context, { font: "12px system-ui, sans-serif", fillStyle: "#000c" });
    this.context.fillRect(x, y - 17, this.context.measureText(text).width + 8, 16);
    this.context.fillStyle = colour;
    this.context.fillText(text, x + 4, y - 5);
  }

  outline(a, b, colour, text) {
    const [[left, top], [right, bottom]] = [this.toScreen(a), this.toScreen(b)];
    this.#stroke(colour, (path) => path.rect(left, top, right - left, bottom - top));
    if (text) this.label(text, [left, Math.max(top, 18)], colour);
  }

  box([x, y, w, tall], colour, text) { this.outline([x - 0.5, y - 0.5], [x + w - 0.5, y + tall - 0.5], colour, text); }

  cross(point, colour, size = 8) {
    const [x, y] = this.toScreen(point);
    this.#stroke(colour, (path) => [[1, 0], [-1, 0], [0, 1], [0, -1]].forEach(([u, v]) => {
      path.moveTo(x + 3 * u, y + 3 * v);
      path.lineTo(x + size * u, y + size * v);
    }));
  }

  ring(point, radius, colour) {
    this.#stroke(colour, (path) => path.arc(...this.toScreen(point), Math.max(radius * this.scale, 5), 0, 2 * Math.PI));
  }

  line(through, degrees, colour) {
    const [x, y] = this.toScreen(through);
    const [u, v] = [Math.cos, Math.sin].map((part) => 4 * this.element.clientWidth * part(degrees * Math.PI / 180));
    this.#stroke(colour, (path) => {
      path.moveTo(x - u, y - v);
      path.lineTo(x + u, y + v);
    });
  }

  polygon(points, colour, text) {
    if (!points.length) return;
    const corners = points.map((point) => this.toScreen(point));
    this.#stroke(colour, (path) => [...corners, ...corners.length > 3 ? [corners[0]] : []].forEach((corner) => path.lineTo(...corner)));
    if (text) this.label(text, [Math.min(...corners.map(([x]) => x)), Math.max(...corners.map(([, y]) => y)) + 19], colour);
  }

  ruler(points, lengthMm) {
    points.forEach((point) => this.cross(point, COLOURS.scale));
    if (points.length < 2) return;
    const [a, b] = points.map((point) => this.toScreen(point));
    this.#stroke(COLOURS.scale, (path) => {
      path.setLineDash([4, 5]);
      path.moveTo(...a);
      path.lineTo(...b);
    });
    this.context.setLineDash([]);
    this.label(lengthMm ? `${lengthMm} mm` : "type the distance", [b[0] + 12, b[1] + 9], COLOURS.scale);
  }
}
