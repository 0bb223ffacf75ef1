// Talking to the server, and the state that it last gave.

import { showError, tell } from "./dom.js";

export const app = { state: null, task: { running: false }, onState() {}, async redraw() {} };

async function reply(request) {
  const response = await request.catch(() => {
    throw new Error("The workbench has stopped. Start `recoillab app` again and reload; your work is saved.");
  });
  const body = await response.json().catch(() => ({ error: `The server failed (${response.status}); see its terminal.` }));
  if (!response.ok) throw Object.assign(new Error(body.error), { fields: body.fields });
  return body;
}

export const url = (route, query = {}) => `/_api/${route}?${new URLSearchParams(query)}`;

export const post = (route, body = {}) =>
  reply(fetch(url(route), { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) }));

// Edits go one after another, and reads wait for them, so that a click straight after typing sees the new value.
let edits = Promise.resolve();

export const get = (route, query) => edits.then(() => reply(fetch(url(route, query))));

export async function refresh() {
  app.state = await reply(fetch(url("state")));
  app.onState();
}

export function edit(route, body) {
  const done = edits.then(() => post(route, typeof body === "function" ? body() : body)).then(async (result) => {
    if (route === "add" || route === "damper") select(result);
    await refresh();
    return result;
  });
  edits = done.catch(() => {});
  return done;
}

export const settled = () => edits;

export const select = (address) => localStorage.setItem(`burst:${app.state.folder}`, address);

export function selected() {
  const address = localStorage.getItem(`burst:${app.state.folder}`);
  return app.state.bursts.find((burst) => burst.address === address) ?? app.state.bursts[0];
}

export const editBurst = (route, body = {}) => edit(route, () => ({ address: selected().address, ...body }));

export const change = (changes) => editBurst("change", { changes });

// Follows the server's task to its end, also one that was started before a reload.
export async function watchTask() {
  const bar = document.getElementById("task");
  let seen = app.task.running;
  while ((app.task = await get("task")).running) {
    seen = true;
    bar.hidden = false;
    document.getElementById("task-stage").textContent = app.task.stage;
    const progress = document.getElementById("task-progress");
    if (app.task.total > 1) progress.value = app.task.done / app.task.total;
    else progress.removeAttribute("value");
    await new Promise((wake) => setTimeout(wake, 120));
  }
  if (!seen) return;
  await refresh();
  await app.redraw();
  bar.hidden = true;
  const placed = Object.entries(app.task.fields ?? {}).map(([key, text]) => showError(key, text));
  if (placed.length && placed.every(Boolean)) document.querySelector('[aria-invalid="true"]').focus();
  else if (app.task.error) tell(app.task.error);
}

export async function startTask(kind, addresses = []) {
  await edits;
  const invalid = document.querySelector('[aria-invalid="true"]');
  if (invalid) return invalid.focus(); // what is shown there was not saved, so the result would not match it
  tell(null);
  await post("start", { kind, addresses });
  app.task = { running: true };
  await watchTask();
}
