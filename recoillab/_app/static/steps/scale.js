// Setting a clip's scale by clicking: two points and their distance, or the corners of a rectangle on the plane of motion.

import { field, figure, fill, h } from "../dom.js";
import { editBurst } from "../store.js";
import { COLOURS } from "../viewer.js";

const rounded = (point) => point.map((value) => Math.round(100 * value) / 100);

export function scaleText(burst, figures) {
  const uncertain = (share) => `uncertain by ${figure(100 * share, 2)}%`;
  if (burst.scale?.rel_sd != null) return `set, ${uncertain(burst.scale.rel_sd)}`;
  if (burst.mm_per_px) return `${burst.mm_per_px} mm per px`;
  if (figures?.marker_width_mm) return `from the ${figures.marker_width_mm} mm marker, ${uncertain(figures.scale_rel_sd)}`;
  return burst.markers.length && !figures ? "from the marker" : "not set";
}

export class ScaleTools {
  // `saved` is called with the warnings of each calibration that is made.
  constructor(burst, saved) {
    const { points = [], length_mm: length = null, corners = [], corners_mm: places = [] } = burst.scale ?? {};
    const sides = places.length === 4 ? [0, 1].map((i) => Math.hypot(places[i + 1][0] - places[i][0], places[i + 1][1] - places[i][1])) : [null, null];
    Object.assign(this, { burst, saved, points, length, corners, sides, element: h("div.items") });
  }

  showFields(forPlane) {
    const side = (i, label) => field({ key: `side-${i + 1}`, label, unit: "mm", value: this.sides[i], save: (value) => ((this.sides[i] = value), this.#savePlane()) });
    fill(this.element, forPlane
      ? [side(0, "Corner 1 to 2"), side(1, "Corner 2 to 3")]
      : field({ key: "length", label: "Points apart by", unit: "mm", value: this.length, save: (value) => ((this.length = value), this.#saveLength()) }));
  }

  addPoint(point) {
    this.points = [...(this.points.length === 1 ? this.points : []), rounded(point)];
    if (this.points.length === 2) document.getElementById("length").focus();
    return this.#saveLength();
  }

  addCorner(point) {
    this.corners = [...(this.corners.length < 4 ? this.corners : []), rounded(point)];
    if (this.corners.length === 4) document.getElementById("side-1").focus();
    return this.#savePlane();
  }

  async #saveLength() {
    if (this.points.length < 2 || !this.length) return;
    const { warnings } = await editBurst(this.burst, "calibrate", { points: this.points, length_mm: this.length });
    this.corners = [];
    await this.saved(warnings);
  }

  async #savePlane() {
    const [a, b] = this.sides;
    if (this.corners.length !== 4 || !a || !b) return;
    const { warnings } = await editBurst(this.burst, "calibrate", { points: this.corners, points_mm: [[0, 0], [a, 0], [a, b], [0, b]] });
    this.points = [];
    await this.saved(warnings);
  }

  paint(viewer) {
    viewer.ruler(this.points, this.length);
    if (this.corners.length <= 4) viewer.polygon(this.corners, COLOURS.scale);
    this.corners.forEach((corner, i) => {
      viewer.cross(corner, COLOURS.scale);
      const [x, y] = viewer.toScreen(corner);
      if (this.corners.length <= 4) viewer.label(String(i + 1), [x + 6, y - 4], COLOURS.scale);
    });
  }
}
