// Correcting a track: excluded frames, marks on the part, and further named points.

import { button, field, fill, h, tell } from "../dom.js";
import { COLOURS } from "../viewer.js";

const [EXCLUDED, SUSPECT, MARKED] = ["#59636e44", "#e69f0066", "#009e73"];
const rangesText = (ranges) => ranges.map(([first, last]) => (first === last ? first : `${first}-${last}`)).join(", ");
const orNone = (values) => (Object.keys(values).length ? values : null);

export class Corrections {
  // `now` gives the burst as it is, and `correct` saves changes to it and tracks it again.
  constructor(now, player, correct) {
    Object.assign(this, { now, player, correct, element: h("div.items"), tools: h("div.bar"), tracked: null });
  }

  mark([x, y]) {
    const { frame } = this.player;
    const others = this.now().marks.filter(([own]) => own !== frame);
    return this.correct({ marks: [...others, [frame, ...[x, y].map((value) => Math.round(10 * value) / 10)]].sort((a, b) => a[0] - b[0]) });
  }

  addPoint(box) {
    const { points } = this.now();
    let count = Object.keys(points).length + 1;
    while (`point${count}` in points) count++;
    return this.correct({ points: { ...points, [document.getElementById("point-name").value.trim() || `point${count}`]: box } });
  }

  exclude(from, to) {
    const { frame, time_s: times } = this.tracked.trace;
    const chosen = frame.filter((_, row) => times[row] >= from && times[row] <= to);
    if (chosen.length) this.correct({ exclude: rangesText([...this.now().excluded, [chosen[0], chosen.at(-1)]].sort((a, b) => a[0] - b[0])) });
  }

  nextSuspect() {
    const suspects = this.tracked.figures.suspect_frames;
    if (!suspects.length) return tell("No frame is lost, matches poorly or jumps.");
    return this.player.seek((suspects.find(([first]) => first > this.player.frame) ?? suspects[0])[0]);
  }

  // For the chart.
  get bands() {
    const { frame, time_s: times } = this.tracked.trace;
    const time = (number) => times[Math.min(Math.max(number - frame[0], 0), times.length - 1)];
    const shaded = (ranges, colour) => ranges.map(([first, last]) => [time(first), time(last), colour]);
    return [...shaded(this.now().excluded, EXCLUDED), ...shaded(this.tracked.figures.suspect_frames, SUSPECT), ...shaded(this.now().marks.map(([own]) => [own, own]), MARKED)];
  }

  paint(viewer) {
    const { frame } = this.player;
    const trace = this.tracked?.trace;
    this.now().marks.filter(([own]) => own === frame).forEach(([, ...place]) => viewer.ring(place, 0, COLOURS.axis));
    for (const [name, [x, y, w, tall]] of Object.entries(this.now().points)) {
      const [u, v] = ["x", "y"].map((axis) => trace?.[`${name}_${axis}_px`]?.[frame - trace.frame[0]]);
      if (!Number.isNaN(u)) viewer.box(u === undefined ? [x, y, w, tall] : [u - (w - 1) / 2, v - (tall - 1) / 2, w, tall], COLOURS.point, name);
    }
  }

  draw(tracked, naming) {
    this.tracked = tracked;
    const { marks, points, exclude } = this.now();
    const row = (what, remove, name) => h("div.bar", {}, what, button("Remove", remove, { id: `remove-${name}`, "aria-label": `Remove ${name}` }, ".push"));
    fill(this.element,
      h("h2", {}, "Corrections"),
      h("div.bar", {}, button("Next suspect frame", () => this.nextSuspect(), { disabled: !tracked, title: "One that is lost, matches poorly or jumps. The chart shades them orange." })),
      this.tools,
      field({ key: "exclude", label: "Excluded frames", text: true, value: exclude, placeholder: "352-356, 400", save: (text) => this.correct({ exclude: text.trim() || null }) }),
      marks.map(([frame]) => row(button(`Mark in frame ${frame}`, () => this.player.seek(frame)), () => this.correct({ marks: orNone(marks.filter(([own]) => own !== frame)) }), `the mark in frame ${frame}`)),
      Object.keys(points).map((name) => row(`Point ${name}`, () => this.correct({ points: orNone(Object.fromEntries(Object.entries(points).filter(([own]) => own !== name))) }), `the point ${name}`)),
      naming && field({ key: "point-name", label: "New point's name", text: true, placeholder: "optional", save() {} }));
  }
}
