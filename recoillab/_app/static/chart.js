// The trace under the picture. Clicking or dragging on it picks a frame.

import { h } from "./dom.js";

const MARGIN = { left: 52, right: 10, top: 8, bottom: 22 };

export function parseTrace(csv) {
  const [header, ...lines] = csv.trim().split("\n").map((line) => line.split(","));
  return Object.fromEntries(header.map((name, i) => [name, lines.map((cells) => (cells[i] === "" ? NaN : Number(cells[i])))]));
}

function ticks(low, high, wanted) {
  const rough = (high - low) / wanted;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => Number(((first + i) * step).toPrecision(10)));
}

export class Chart {
  #row = 0;

  constructor(trace, pick) {
    this.trace = trace;
    this.unit = trace.displacement_mm.some(Number.isFinite) ? "mm" : "px";
    this.values = trace[`displacement_${this.unit}`];
    const known = this.values.filter(Number.isFinite);
    const [low, high] = [known.reduce((a, b) => Math.min(a, b)), known.reduce((a, b) => Math.max(a, b))];
    const spare = 0.06 * (high - low) || 1;
    this.range = [low - spare, high + spare];
    this.canvas = h("canvas", { id: "trace", role: "img", "aria-label": `Displacement against time, from ${low.toFixed(2)} to ${high.toFixed(2)} ${this.unit}. The frame slider moves along it.` });
    this.element = h("div.chart", {}, this.canvas);
    this.canvas.onpointerdown = this.canvas.onpointermove = (event) => {
      if (event.buttons !== 1) return;
      const row = trace.time_s.findIndex((time) => this.#x(time) >= event.offsetX);
      pick(trace.frame.at(row));
    };
    new ResizeObserver(() => this.draw(this.#row)).observe(this.element);
  }

  #x(time) {
    const times = this.trace.time_s;
    return MARGIN.left + (time - times[0]) / (times.at(-1) - times[0] || 1) * (this.element.clientWidth - MARGIN.left - MARGIN.right);
  }

  #y(value) {
    const [low, high] = this.range;
    return MARGIN.top + (high - value) / (high - low) * (this.element.clientHeight - MARGIN.top - MARGIN.bottom);
  }

  draw(row) {
    this.#row = row;
    const { clientWidth: width, clientHeight: height } = this.element;
    const times = this.trace.time_s;
    Object.assign(this.canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    const c = this.canvas.getContext("2d");
    c.scale(devicePixelRatio, devicePixelRatio);
    c.font = "11px system-ui, sans-serif";
    const band = (colour, ...rectangle) => Object.assign(c, { fillStyle: colour }).fillRect(...rectangle);
    const text = (words, x, y, textAlign) => Object.assign(c, { fillStyle: "#59636e", textAlign }).fillText(words, x, y);
    const tall = height - MARGIN.top - MARGIN.bottom;
    for (const value of ticks(...this.range, 5)) {
      band("#e6e9ed", MARGIN.left, this.#y(value), width, 1);
      text(`${value} ${this.unit}`, MARGIN.left - 5, this.#y(value) + 4, "right");
    }
    for (const time of ticks(times[0], times.at(-1) + 1e-9, 8)) text(`${time} s`, Math.min(this.#x(time), width - 16), height - 6, "center");
    c.beginPath();
    this.values.forEach((value, i) => {
      if (Number.isNaN(value)) band("#f7d9bd", this.#x(times[i]) - 1, MARGIN.top, 2, tall);
      else c[Number.isFinite(this.values[i - 1]) ? "lineTo" : "moveTo"](this.#x(times[i]), this.#y(value));
    });
    Object.assign(c, { strokeStyle: "#0072b2", lineWidth: 1.3 }).stroke();
    if (row in times) band("#1c232b", this.#x(times[row]), MARGIN.top, 1, tall);
  }
}
