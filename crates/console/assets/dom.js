// Builds elements. A string always becomes a text node, so nobody's text can become markup.

function build(node, classes, rest) {
  if (classes.length) node.setAttribute("class", classes.join(" "));
  const hasAttributes = rest[0]?.constructor === Object;
  if (hasAttributes) set(node, rest[0]);
  return fill(node, rest.slice(hasAttributes ? 1 : 0));
}

/** `html("a.button", { href }, "text", child)`. The attributes may be left out. */
export function html(description, ...rest) {
  const [tag, ...classes] = description.split(".");
  return build(document.createElement(tag), classes, rest);
}

export function svg(description, ...rest) {
  const [tag, ...classes] = description.split(".");
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), classes, rest);
}

/** Sets attributes, and listeners for those named `on…`. False and null remove one. */
export function set(node, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value === false || value == null) node.removeAttribute(name);
    else node.setAttribute(name, value === true ? "" : value);
  }
  return node;
}

/** Replaces a node's children. Lists are flattened, and false, null and "" are skipped. */
export function fill(node, ...children) {
  const isShown = (child) => child != null && child !== false && child !== "";
  node.replaceChildren(...children.flat(Infinity).filter(isShown));
  return node;
}

/** As `fill`, for what refreshes itself. It leaves the focus, and any selection, where they are. */
export function refill(node, ...children) {
  const fresh = fill(node.cloneNode(false), children);
  if (fresh.isEqualNode(node)) return;
  const focused = node.contains(document.activeElement) ? document.activeElement : null;
  const isAlike = (each) => each.textContent === focused.textContent && each.href === focused.href;
  node.replaceChildren(...fresh.childNodes);
  if (focused) [...node.querySelectorAll(focused.localName)].find(isAlike)?.focus();
}

/** Calls `work` once calls have paused for that many milliseconds. */
export function debounced(pause, work) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(work, pause);
  };
}
