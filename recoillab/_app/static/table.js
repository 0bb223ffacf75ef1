// The preview of a table: each column with a small plot, and a choice of column for each role.

import { choice, figure, fill, filled, h, notes } from "./dom.js";
import { change, get, latest } from "./store.js";

const [WIDTH, HEIGHT] = [240, 26];

function smallPlot(header, values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const point = (value, i) => `${(WIDTH * i) / Math.max(values.length - 1, 1)},${HEIGHT - 1 - ((HEIGHT - 2) * (value - low)) / (high - low || 1)}`;
  const svg = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}"><polyline fill="none" stroke="#0072b2" points="${values.map(point).join(" ")}"/></svg>`;
  return [h("img", { alt: `${header}, in the order of its rows`, src: `data:image/svg+xml,${encodeURIComponent(svg)}` }), h("small", {}, `${figure(low, 4)} to ${figure(high, 4)}`)];
}

function columnRow({ header, read, plot }) {
  const use = read && [read.role, read.unit && `in ${read.unit}`].filter(Boolean).join(" ");
  return h(read ? "li.used" : "li", {}, h("span", {}, header), h("strong", {}, use ?? ""), plot && smallPlot(header, plot));
}

// `kind` is "trace", "sensors" or "hits", and `roles` has each role's label. `changed` is called after an edit.
// The element fills itself once the table is read, and again when its `update` is called.
export function tablePreview(burst, kind, roles, changed, showError = false) {
  const element = h("div.items", { id: `${kind}-preview` });
  const stated = () => (latest(burst.id) ?? burst)[`${kind}_format`];

  async function assign(role, name) {
    const others = Object.entries(stated().columns).filter(([, own]) => own !== name);
    await change(burst, { [`${kind}_format`]: filled({ ...stated(), columns: filled({ ...Object.fromEntries(others), [role]: name }) }) });
    await changed();
    if (element.isConnected) await element.update();
  }

  element.update = async () => {
    const view = await get("table", { address: burst.id, kind });
    const choices = Object.entries(roles).map(([role, label]) => {
      const named = stated().columns[role];
      const found = !named && view.columns.find((column) => column.read?.role === role);
      const options = view.columns.map((column) => [column.name, column.header]);
      if (named && !options.some(([name]) => name === named)) options.push(named);
      return choice(`${kind}-${role}`, label, [["", found ? `found: ${found.header}` : "automatic"], ...options], named, (name) => assign(role, name));
    });
    fill(element, choices, showError && view.error && notes([view.error]), h("ul.columns", {}, view.columns.map(columnRow)), view.read && h("p.soft", {}, view.read));
  };
  element.update().catch((error) => fill(element, notes([error.message])));
  return element;
}
