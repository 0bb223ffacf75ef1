// A burst's motion against time. Dragging or scrolling zooms, and a click picks a moment.

import { button, fill, h } from "./dom.js";
import { get } from "./store.js";

const MARGIN = { l: 64, r: 12, t: 18, b: 24 };
const [BLUE, SKY, INK, VERMILION, ORANGE] = ["#0072b2", "#56b4e9", "#1c232b", "#d55e00", "#e69f00"];
const PALETTE = [BLUE, VERMILION, "#009e73", "#cc79a7", ORANGE, SKY, INK];
const VIEWS = {
  Travel: { unit: { mm: "mm", px: "px" }, lines: [["travel", "trace", BLUE], ["model", "model", INK]] },
  Speed: { unit: { mm: "m/s", px: "px/s" }, lines: [["speed", "speed", BLUE]] },
  Acceleration: { unit: { mm: "m/s²", px: "px/s²" }, lines: [["acceleration", "acceleration", BLUE]] },
  Load: { unit: { mm: "N" }, lines: [["load", "load, estimated", SKY], ["held", "transmitted, estimated", ORANGE], ["measured_load", "load, measured", BLUE], ["measured_held", "transmitted, measured", VERMILION]] },
};
// Views of the named points, whose series are called "KIND:NAME".
const OF_POINTS = { Points: ["point", "mm"], Distances: ["distance", "change, mm"], Angles: ["angle", "change, degrees"] };
let shown = "Travel";
let library = null;

const plotly = () => (library ??= new Promise((resolve, reject) => document.head.append(h("script", {
  src: "plotly.min.js",
  onload: () => resolve(window.Plotly),
  onerror: () => reject(new Error("The chart library did not load. Install RecoilLab again, with its dependencies.")),
}))));

function viewsOf(series) {
  const views = Object.entries(OF_POINTS).map(([name, [kind, unit]]) => {
    const keys = Object.keys(series).filter((key) => key.startsWith(`${kind}:`));
    const lines = [...(kind === "point" ? [["travel", "part"]] : []), ...keys.map((key) => [key, key.slice(kind.length + 1)])];
    return keys.length > 0 && [name, { unit: { mm: unit, px: unit }, lines: lines.map((line, i) => [...line, PALETTE[i % PALETTE.length]]) }];
  });
  return { ...VIEWS, ...Object.fromEntries(views.filter(Boolean)) };
}

export class Chart {
  // `bands` are [from, to, colour], shaded behind the lines. While `select` is set, a drag gives it two times in place of zooming.
  bands = [];
  select = null;
  #range = null;
  #moment = null;

  // `motion` is the whole trace, thinned if it is long. `pick` is called with a time.
  constructor(burst, motion, pick = () => {}) {
    Object.assign(this, { burst, motion, pick, series: motion.series, tabs: h("div.bar") });
    this.plot = h("div.plot-area", { id: "trace", role: "img" });
    this.cursor = h("div.cursor", { hidden: true });
    this.element = h("div.chart", {}, this.tabs, h("div.plot-frame", {}, this.plot, this.cursor));
    const sized = new ResizeObserver(async () => {
      if (this.plot.isConnected) return this.draw();
      sized.disconnect();
      (await plotly()).purge(this.plot);
    });
    sized.observe(this.plot);
  }

  get #whole() { return [this.motion.series.time[0], this.motion.series.time.at(-1)]; }

  async #zoom(range) {
    this.#range = range;
    const detail = range && this.motion.is_long && await get("motion", { address: this.burst.id, start: range[0], end: range[1] });
    if (range !== this.#range) return;
    this.series = (detail || this.motion).series;
    this.draw();
  }

  async draw() {
    const views = viewsOf(this.motion.series);
    const has = (name) => views[name]?.lines.some(([key]) => key in this.motion.series);
    const name = has(shown) ? shown : "Travel";
    const lines = views[name].lines.filter(([key]) => key in this.series);
    const under = (key) => (key === "travel" && name === "Travel" && lines.length > 1) || `measured_${key}` in this.series;
    const unit = views[name].unit[this.motion.unit];
    fill(this.tabs, Object.keys(views).map((own) => button(own, () => ((shown = own), this.draw()), {
      id: `chart-${own}`, "aria-pressed": String(own === name), disabled: !has(own), title: !has(own) && "This needs a load cell, or a fitted model with a trusted load",
    })), h("p.hint", {}, this.select ? "Drag over the frames." : "Drag to zoom."), button("Whole trace", () => this.#zoom(null), { disabled: !this.#range }, ".push"));
    this.plot.setAttribute("aria-label", `${name} in ${unit} against time.`);
    const Plotly = await plotly();
    if (!this.plot.isConnected) return;
    await Plotly.react(this.plot, lines.map(([key, label, color]) => ({
      x: this.series.time, y: this.series[key], name: label, mode: "lines", hovertemplate: `%{y:.4~g} ${unit}`,
      line: under(key) ? { color: key === "travel" ? SKY : color, width: 3.5 } : { color, width: 1.2 },
    })), {
      width: this.plot.clientWidth, height: this.plot.clientHeight, margin: { ...MARGIN, autoexpand: false },
      font: { family: "system-ui, sans-serif", size: 11, color: "#59636e" },
      hovermode: "x", hoverdistance: -1, showlegend: lines.length > 1 || name in OF_POINTS,
      shapes: this.bands.map(([x0, x1, color]) => ({ type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, layer: "below", fillcolor: color, line: { color, width: 1.5 } })),
      legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", bgcolor: "#0000" },
      xaxis: { range: [...this.#range ?? this.#whole], ticksuffix: " s", zeroline: false },
      yaxis: { title: { text: unit, standoff: 4 }, fixedrange: true, autorange: true, exponentformat: "none" },
    }, { displayModeBar: false, scrollZoom: !this.select, doubleClick: "autosize", showTips: false });
    if (!this.listening) {
      this.listening = true;
      this.plot.on("plotly_click", ({ event }) => this.pick(this.#timeAt(event.clientX)));
      this.plot.on("plotly_relayout", (moved) => {
        const range = "xaxis.range[0]" in moved ? [moved["xaxis.range[0]"], moved["xaxis.range[1]"]] : null;
        if (range && this.select) this.select(...range);
        this.#zoom(range && this.select ? this.#range : range);
      });
    }
    this.mark(this.#moment);
  }

  #timeAt(screenX) {
    const [from, to] = this.#range ?? this.#whole;
    const { left, width } = this.plot.getBoundingClientRect();
    return from + (to - from) * (screenX - left - MARGIN.l) / (width - MARGIN.l - MARGIN.r);
  }

  mark(time) {
    this.#moment = time;
    const [from, to] = this.#range ?? this.#whole;
    this.cursor.hidden = time == null || !(time >= from && time <= to);
    this.cursor.style.left = `${MARGIN.l + (time - from) / (to - from) * (this.plot.clientWidth - MARGIN.l - MARGIN.r)}px`;
  }
}
