// Bringing a file into the folder.

import { button, h } from "./dom.js";
import { edit } from "./store.js";

export const TABLES = ".csv,.tsv,.txt,.xlsx,.dat,.lvm,.tdms,.mat";

export async function upload(name, blob, folder = "hits") {
  const reader = new FileReader();
  await new Promise((resolve) => Object.assign(reader, { onload: resolve }).readAsDataURL(blob));
  return edit("upload", { name, folder, content: reader.result.split(",").at(-1) });
}

// `use` is called with the file's path in the folder, and its own name.
export function filePicker(label, accept, use, folder) {
  const input = h("input", {
    type: "file", accept, hidden: true, "aria-label": label,
    async onchange() {
      const [file] = input.files;
      if (file) await use(await upload(file.name, file, folder), file.name);
    },
  });
  return [button(label, () => input.click()), input];
}
