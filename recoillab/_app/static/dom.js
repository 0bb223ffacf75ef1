// Building the page. Strings always become text nodes, so a name is never read as markup.

export function h(tag, properties = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name);
  element.classList.add(...classes);
  for (const [key, value] of Object.entries(properties)) {
    if (key.startsWith("on")) element[key] = value;
    else if (value !== false && value != null) element.setAttribute(key, value === true ? "" : value);
  }
  return fill(element, ...children);
}

// Replaces the children, and puts the keyboard's focus back on the control that had it.
export function fill(element, ...children) {
  const focused = element.contains(document.activeElement) && document.activeElement.id;
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  if (focused) document.getElementById(focused)?.focus();
  return element;
}

// For HTML that the server has rendered from its escaping templates, and for nothing else.
export function rendered(html, stale) {
  const element = h(stale ? "div.stale" : "div");
  element.innerHTML = html;
  return element;
}

export function tell(text) {
  const box = document.getElementById("message");
  box.hidden = !text;
  if (text) fill(box, h("span", {}, text[0].toUpperCase() + text.slice(1)), button("Dismiss", () => tell(null)));
}

export const button = (label, onclick, properties = {}, kind = "") =>
  h(`button${kind}`, { type: "button", id: `button-${label.replace(/\W+/g, "-")}`, onclick, ...properties }, label);

// A button that starts long work, and so is greyed out while any is running.
export const starter = (label, onclick, properties, kind = "") => button(label, onclick, properties, `.starts${kind}`);

export const notes = (items) => items?.length > 0 && h("ul.notes", {}, items.map((text) => h("li", {}, text)));

export const next = (step, label) => h("a.button.primary.next", { href: `#${step}` }, `Next: ${label}`);

export const figure = (value, digits = 3) => (value == null ? "unknown" : String(Number(value.toPrecision(digits))));

// Without its empty values, so that defaults are not written into the study.
export const filled = (values) => Object.fromEntries(Object.entries(values).filter(([, value]) => value && (typeof value !== "object" || Object.keys(value).length)));

export function showError(key, text) {
  const input = document.getElementById(key);
  if (!input) return false;
  input.setAttribute("aria-invalid", Boolean(text));
  document.getElementById(`${key}-error`).textContent = text ?? "";
  if (text) input.closest("details")?.setAttribute("open", "");
  return true;
}

// Null for an empty field. A decimal comma is accepted unless it could be a thousands separator.
function parseNumber(text) {
  const tidy = text.trim().replace("−", "-");
  if (!tidy) return null;
  if (/^-?[1-9]\d{0,2},\d{3}$/.test(tidy)) throw new Error("could be read two ways; leave out the comma or use a point");
  if (!/^[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,2})?$/i.test(tidy)) throw new Error("must be a number");
  return Number(tidy.replace(",", "."));
}

// A labelled input that saves when it changes and shows its own error. `inherited` applies while it is empty.
export function field({ key, label, unit, value, inherited, placeholder, help, text, save }) {
  const input = h("input", { id: key, placeholder, title: help, inputmode: !text && "decimal", autocomplete: "off", "aria-describedby": `${key}-error` });
  const show = (own) => {
    input.value = own ?? inherited ?? "";
    input.classList.toggle("inherited", own == null && inherited != null);
  };
  show(value);
  input.onchange = async () => {
    try {
      const entered = text ? input.value : parseNumber(input.value);
      showError(key, null);
      await save(entered);
      show(entered);
    } catch (error) {
      if (error.stale) tell(error.message);
      else showError(key, Object.values(error.fields ?? {})[0] ?? error.message);
    }
  };
  return h(text ? "div.field.text" : "div.field", {}, h("label", { for: key }, label), input,
    !text && h("span.unit", {}, unit ?? ""), h("span.error", { id: `${key}-error`, "aria-live": "polite" }));
}

export function choice(key, label, options, value, save) {
  const select = h("select", { id: key, onchange: () => save(select.value || null) },
    options.map((option) => {
      const [own, text] = Array.isArray(option) ? option : [option, option];
      return h("option", { value: own, selected: own === (value ?? "") }, text);
    }));
  return h("div.field.text", {}, h("label", { for: key }, label), select);
}

export const tick = (key, label, value, save, help) => h("label", { title: help },
  h("input", { type: "checkbox", id: key, checked: Boolean(value), onchange: (event) => save(event.target.checked) }), ` ${label}`);
