// Every node is made here, and a string only ever becomes a text node: no name or note can turn into markup.

const NARROWEST = 240;

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat(Infinity).filter(Boolean));
  return element;
}

/** `html("a.name", { href }, "text")`. Children may be nested in arrays; falsy ones are left out. */
export function html(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(" ");
  return fill(element, attributes, children);
}

export function svg(tag, attributes, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

const keyOf = (node) => `${node.nodeName} ${node.dataset?.key ?? ""}`;

function patch(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeType === Node.TEXT_NODE) {
    old.data = fresh.data;
    return;
  }
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  reconcile(old, [...fresh.childNodes]);
}

function reconcile(parent, wanted) {
  const spare = new Map();
  for (const node of parent.childNodes) {
    if (!spare.has(keyOf(node))) spare.set(keyOf(node), []);
    spare.get(keyOf(node)).push(node);
  }
  const nodes = wanted.map((fresh) => {
    const old = spare.get(keyOf(fresh))?.shift();
    if (old) patch(old, fresh);
    return old ?? fresh;
  });
  for (const unused of spare.values()) unused.forEach((node) => node.remove());
  nodes.forEach((node, at) => {
    if (parent.childNodes[at] !== node) parent.insertBefore(node, parent.childNodes[at] ?? null);
  });
}

/** Changes only what differs, so that focus, a selection and an open menu outlast each second's update. */
export function show(parent, ...children) {
  reconcile(parent, [...html("div", null, children).childNodes]);
}

export function panel(id, title, aside, ...content) {
  const heading = html("header", null, html("h2", null, title), aside);
  return html("section.panel", { id, "data-key": id }, heading, content);
}

/** In the drawing's units, of which 16 are one rem: it grows with the text on a large display. */
export function drawingWidth() {
  const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
  return Math.max(Math.round((document.querySelector("main").clientWidth / rem - 2) * 16), NARROWEST);
}
