// Step 3: a burst's hits, from a table or from a photograph.

import { button, choice, filled, h, next, notes, tick } from "../dom.js";
import { TABLES, filePicker, upload } from "../files.js";
import { statistics } from "./group.js";
import { photoTools } from "./photo.js";
import { burstList } from "../player.js";
import { app, change, editBurst, get, selected } from "../store.js";
import { tablePreview } from "../table.js";

const modes = {};
let columnsOpen = false;

function tableTools(burst, view) {
  const use = (table) => editBurst(burst, "hits", { table }).then(app.redraw);
  const set = (changes) => change(burst, changes).then(app.redraw);
  const pasted = h("textarea", { id: "pasted", rows: 5, "aria-label": "Paste a table", placeholder: "Or paste x and y here, from a spreadsheet" });
  const centre = view.plot
    ? h("div.centre", {}, h("img.plot", { alt: "The group, with its MPI and enclosing circle", src: `data:image/svg+xml,${encodeURIComponent(view.plot)}` }))
    : h("div.empty", {}, view.error ? notes([view.error]) : [h("h1", {}, "Add this burst's hits"), h("p", {}, "Choose, upload or paste a table of x and y, or mark the holes on a photograph. Hits are optional: without them the dampers are ranked on their motion alone.")]);
  return [centre, [
    choice("table", "File", [["", "none"], ...new Set([...app.state.files.tables, burst.hits].filter(Boolean))], burst.hits, use),
    filePicker("Upload a table", TABLES, use),
    pasted,
    button("Use the pasted table", () => pasted.value.trim() && upload(`${burst.damper} pasted.tsv`, new Blob([pasted.value])).then(use)),
    view.groups?.length > 1 && choice("hits-group", "Group", [["", "choose"], ...view.groups], view.group?.name, (name) => set({ hits_group: name })),
    burst.hits && [
      choice("unit", "Unit", [["", "as the header says"], "mm", "cm", "in"], burst.hits_format.unit, (unit) => set({ hits_format: filled({ ...burst.hits_format, unit }) })),
      tick("ordered", "Rows are in firing order", burst.hits_in_firing_order, (ordered) => set({ hits_in_firing_order: ordered || null })),
      h("details", { open: columnsOpen || Boolean(view.error), ontoggle: (event) => (columnsOpen = event.target.open) }, h("summary", {}, "Columns"),
        tablePreview(burst, "hits", { x: "Across (x)", y: "Up (y)", group: "Group" }, app.redraw)),
    ],
    statistics(view), notes(view.warnings),
  ]];
}

export async function hitsStep() {
  const burst = selected();
  const view = await get("hits", { address: burst.id });
  const mode = modes[burst.name] ?? (view.from_photo || (view.marks && !burst.hits) ? "Photograph" : "Table");
  const tabs = ["Table", "Photograph"].map((name) => button(name, () => {
    modes[burst.name] = name;
    app.redraw();
  }, { "aria-pressed": String(name === mode) }));
  const [centre, controls] = mode === "Table" ? tableTools(burst, view) : await photoTools(burst, view);
  return [burstList((b) => (b.has_hits ? "has hits" : "no hits")), centre, h("aside", {}, h("h2", {}, "Hits from a"), h("div.bar", {}, tabs), controls, next("compare", "Compare"))];
}
