// Talking to the server, and the state that it last gave.

import { showError, tell } from "./dom.js";

export const app = { state: null, task: { running: false }, onState() {}, async redraw() {} };

const STALE = 409;

async function reply(request) {
  const response = await request.catch(() => {
    throw Object.assign(new Error("The workbench has stopped. Start `recoillab app` again and reload; your work is saved."), { refused: true });
  });
  const body = await response.json().catch(() => ({ error: `The server failed (${response.status}); see its terminal.` }));
  if (!response.ok) throw Object.assign(new Error(body.error), { code: body.code, fields: body.fields, refused: true, stale: response.status === STALE });
  return body;
}

export const url = (route, query = {}) => `/_api/${route}?${new URLSearchParams(query)}`;

export const post = (route, body = {}) => reply(fetch(url(route), {
  method: "POST",
  headers: { "Content-Type": "application/json", "X-Revision": app.state?.revision ?? "" },
  body: JSON.stringify(body),
}));

// Edits go one after another, and reads wait for them, so that a click straight after typing sees the new value.
let edits = Promise.resolve();

export const settled = () => edits;

export const get = (route, query) => edits.then(() => reply(fetch(url(route, query))));

export async function refresh() {
  app.state = await reply(fetch(url("state")));
  app.onState();
}

// Shows what another tab, or an editor, has changed.
export async function catchUp() {
  const state = await get("state");
  await edits;
  if (state.revision === app.state.revision) return;
  await refresh();
  await app.redraw();
}

// Counts the refusals of stale edits: those that were queued behind one came from the same stale page.
let refusals = 0;

export function edit(route, body) {
  const known = refusals;
  const done = edits.then(async () => {
    if (known !== refusals) throw Object.assign(new Error("The study has changed, so this edit was not made."), { refused: true, stale: true });
    const result = await post(route, body).catch(async (error) => {
      if (error.stale) {
        refusals++;
        await refresh();
        app.redraw();
      }
      throw error;
    });
    await refresh();
    if (["add", "add-trace", "damper"].includes(route)) {
      select(app.state.bursts.find((burst) => burst.address === result)?.id);
      app.onState();
    }
    return result;
  });
  edits = done.catch(() => {});
  return done;
}

// Each tab has its own selection.
export const select = (id) => sessionStorage.setItem("burst", id);

export const latest = (id) => app.state.bursts.find((burst) => burst.id === id);

export const selected = () => latest(sessionStorage.getItem("burst")) ?? app.state.bursts[0];

// An edit names the burst that its control was drawn for, whichever is selected by the time it is sent.
export const editBurst = (burst, route, body = {}) => edit(route, { address: burst.id, ...body });

export const change = (burst, changes) => editBurst(burst, "change", { changes });

function showBusy(busy) {
  document.getElementById("task").hidden = !busy;
  document.querySelectorAll("button.starts").forEach((button) => (button.disabled = busy));
}

let watching = null;

// Follows the server's task to its end, also one that another tab started. Gives whether it went well.
export const watchTask = () => (watching ??= follow().finally(() => (watching = null)));

async function follow() {
  let seen = app.task.running;
  while ((app.task = await get("task")).running) {
    seen = true;
    showBusy(true);
    document.getElementById("task-stage").textContent = app.task.stage;
    const progress = document.getElementById("task-progress");
    if (app.task.total > 1) progress.value = app.task.done / app.task.total;
    else progress.removeAttribute("value");
    await new Promise((wake) => setTimeout(wake, 120));
  }
  if (!seen) return false;
  await refresh();
  await app.redraw();
  showBusy(false);
  const placed = Object.entries(app.task.fields ?? {}).map(([key, text]) => showError(key, text));
  if (placed.length && placed.every(Boolean)) document.querySelector('[aria-invalid="true"]').focus();
  else if (app.task.error) tell(app.task.error);
  return !app.task.error && !app.task.cancelled;
}

export async function runTask(route, body) {
  await edits;
  const invalid = document.querySelector('[aria-invalid="true"]');
  if (invalid) return invalid.focus(); // what is shown there was not saved, so the result would not match it
  tell(null);
  try {
    await post(route, body);
  } catch (error) {
    tell(error.message);
    watchTask();
    return false;
  }
  await watching;
  app.task = { running: true };
  return watchTask();
}

export const startTask = (kind, addresses = []) => runTask("start", { kind, addresses, only_if_complete: true });
