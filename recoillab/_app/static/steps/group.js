// The figures of a group of hits.

import { figure, h } from "../dom.js";

export const statistics = ({ group }) => group && h("table", { id: "group" }, h("tbody", {}, [
  ["Hits", group.n],
  ["MPI (mm)", group.mpi_mm.map((value) => figure(value)).join(", ")],
  ["Circle (mm)", figure(group.circle_diameter_mm)],
  ["Sigma (mm)", figure(group.sigma_mm)],
].map(([name, value]) => h("tr", {}, h("th", { scope: "row" }, name), h("td", {}, value)))));
