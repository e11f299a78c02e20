// Forms: their fields, what is in them, and what the controller had against it.

import { debounced, fill, html, set } from "./dom.js";
import * as format from "./format.js";
import { button, dialog, problem } from "./widgets.js";

let fields = 0;
/** What each time field was last set to. Its text has no seconds, and a local hour can repeat. */
const exactTimes = new WeakMap();

/** `options` maps values to their words, and makes it a menu. The rest are attributes. */
export function field(name, label, { hint, options, suggestions, value, ...attributes } = {}) {
  const id = `field-${fields++}`;
  const plain = { autocomplete: "off", autocapitalize: "none", spellcheck: "false" };
  const option = ([value, text]) => html("option", { value }, text);
  const input = options
    ? html("select", Object.entries(options).map(option))
    : html(attributes.rows ? "textarea" : "input", plain);
  set(input, { id, name, "aria-describedby": hint && `${id}-hint`, ...attributes });
  if (value != null) setValue(input, value);
  const list = suggestions?.slice(0, 2000).map((value) => html("option", { value }));
  if (list) input.setAttribute("list", `${id}-list`);
  return html(
    attributes.type === "checkbox" ? "div.field.check" : "div.field",
    html("label", { for: id }, label),
    input,
    list && html("datalist", { id: `${id}-list` }, list),
    hint && html("small", { id: `${id}-hint` }, hint),
  );
}

export function labelsField(labels = {}) {
  const value = format.labels(labels).join("\n");
  return field("labels", "Labels", { rows: 2, value, hint: "One on each line, as key=value" });
}

export function timeField(name, label, { hint, ...rest } = {}) {
  const zoned = [format.ZONE, hint].filter(Boolean).join(". ");
  return field(name, label, {
    type: "datetime-local",
    max: "9998-12-31T23:59",
    hint: zoned,
    ...rest,
  });
}

export function setValue(input, value) {
  if (input.type !== "datetime-local" || value === "") {
    input.value = value;
    return;
  }
  const date = new Date(format.seconds(value) * 1000);
  if (Number.isNaN(date.getTime())) return;
  input.value = new Date(date - date.getTimezoneOffset() * 60000).toISOString().slice(0, 16);
  exactTimes.set(input, { shown: input.value, time: date.toISOString() });
}

function valueOf(input) {
  if (input.type === "checkbox") return input.checked;
  if (input.type !== "datetime-local" || !input.value) return input.value;
  const exact = exactTimes.get(input);
  return exact?.shown === input.value ? exact.time : new Date(input.value).toISOString();
}

export function valuesOf(form) {
  const inputs = [...form.elements].filter((input) => input.name);
  return Object.fromEntries(inputs.map((input) => [input.name, valueOf(input)]));
}

/** A form that hands its values to `submit`, one at a time, and shows what that throws. */
export function form({ submit, remedies = () => [] }, content, actions) {
  const said = html("div.said");
  let isBusy = false;
  const onsubmit = async (event) => {
    event.preventDefault();
    if (isBusy) return;
    isBusy = true;
    fill(said);
    set(node, { "aria-busy": "true" });
    for (const input of node.elements) input.removeAttribute("aria-invalid");
    try {
      await submit(valuesOf(node));
    } catch (error) {
      fill(said, problem(error, remedies(error))).scrollIntoView({ block: "nearest" });
      const input = error.field && node.elements.namedItem(error.field);
      if (input) {
        input.closest("details")?.setAttribute("open", "");
        set(input, { "aria-invalid": "true" }).focus();
      }
    }
    isBusy = false;
    set(node, { "aria-busy": null });
  };
  const node = html("form", { onsubmit }, content, said, html("div.actions", actions));
  return node;
}

export const submitButton = (text, kind = "primary") => html(`button.${kind}`, text);

/** A form in a dialog, which closes once `submit` has succeeded. */
export function ask({ title, action, kind, dismiss = "Close", submit, remedies }, ...content) {
  dialog(title, (close) => {
    const submitAndClose = (values) => submit(values).then(close);
    const actions = [button(dismiss, close), submitButton(action, kind)];
    return form({ submit: submitAndClose, remedies }, content, actions);
  });
}

/**
 * A dialog in two steps. `preview` gives what would come of the values, and only those very values
 * can then be applied.
 */
export function askWithPreview({ title, action, kind, preview, apply, isAtOnce }, ...content) {
  dialog(title, (close) => {
    const [shown, next] = [html("div.preview"), submitButton("Preview")];
    let previewed = null;
    const offer = (values, text, tone) => {
      previewed = values;
      fill(set(next, { class: tone }), text);
    };
    const reset = () => {
      offer(null, "Preview", "primary");
      fill(shown);
    };
    const submit = async (values) => {
      if (JSON.stringify(values) === previewed) return apply(values).then(close);
      const outcome = await preview(values);
      if (JSON.stringify(values) !== JSON.stringify(valuesOf(node))) return;
      offer(JSON.stringify(values), action, kind ?? "primary");
      fill(shown, outcome);
      next.scrollIntoView({ block: "nearest" });
    };
    const node = form({ submit }, [content, shown], [button("Close", close), next]);
    if (isAtOnce) queueMicrotask(() => node.requestSubmit());
    // A double click, or a key that is held, must not go past the preview.
    const once = (event) =>
      (event.detail > 1 || (event.repeat && event.key === "Enter")) && event.preventDefault();
    set(next, { onclick: once });
    return set(node, { oninput: reset, onkeydown: once });
  });
}

/** A row of filters. `load` is given their values on `refresh`, and whenever they change. */
export function filters({ signal, load, show, onError }, ...content) {
  let latest = 0;
  const refresh = async () => {
    const own = ++latest;
    try {
      const answer = await load(valuesOf(node));
      if (own === latest) show(answer, valuesOf(node));
    } catch (error) {
      if (own === latest && !signal.aborted) onError(error);
    }
  };
  const oninput = debounced(250, refresh);
  const onsubmit = (event) => event.preventDefault();
  const node = html("form.filters", { role: "search", oninput, onsubmit }, content);
  return { node, refresh };
}
