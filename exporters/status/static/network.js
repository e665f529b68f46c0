// The part of the network that an incident touched: in columns where they fit, and else indented like an outline.
import { svg } from "./dom.js";

const BOX = 44;
const LETTER = 7.6;
const COLUMNS = { least: 150, most: 210, gap: 56, row: 56 };
const OUTLINE = { indent: 26, row: 72, most: 320 };
const WORDS = { down: "down", planned: "down as planned", unreachable: "cut off" };

function grown(nodes) {
  const all = nodes.map((node) => ({ ...node, children: [] }));
  for (const node of all) {
    node.above = all[node.parent];
    node.depth = node.above ? node.above.depth + 1 : 0;
    node.above?.children.push(node);
  }
  for (const above of all.filter((node) => node.more)) {
    const state = above.children.at(-1)?.state;
    above.children.push({ rest: above.more, above, depth: above.depth + 1, state: state === "unreachable" && state, children: [] });
  }
  const inOrder = (node) => [node, ...node.children.flatMap(inOrder)];
  return inOrder(all[0]);
}

function inColumns(nodes, width) {
  let leaves = 0;
  const place = (node) => {
    node.children.forEach(place);
    const y = node.children.length ? (node.children[0].y + node.children.at(-1).y) / 2 : leaves++ * COLUMNS.row + 1;
    Object.assign(node, { x: node.depth * (width + COLUMNS.gap) + 1, y, width });
  };
  place(nodes[0]);
  return ({ x, y, above }) => ({
    d: `M${above.x + width} ${above.y + BOX / 2}h10V${y + BOX / 2}H${x}`,
    mark: [x - COLUMNS.gap / 2 + 3, y + BOX / 2],
  });
}

function inOutline(nodes, width, depth) {
  const indent = Math.min(OUTLINE.indent, width / 2 / depth);
  nodes.forEach((node, row) => {
    const x = node.depth * indent + 1;
    Object.assign(node, { x, y: row * OUTLINE.row + 1, width: Math.min(width - x - 1, OUTLINE.most) });
  });
  return ({ x, y, above }) => ({
    d: `M${above.x + indent / 2} ${above.y + BOX}V${y + BOX / 2}H${x}`,
    mark: [above.x + indent / 2, y - (OUTLINE.row - BOX) / 2],
  });
}

function box({ name, rest, state, device, link, above, x, y, width }) {
  const room = Math.floor((width - 18) / LETTER);
  const cut = (text, most) => ([...text].length > most ? `${[...text].slice(0, most - 1).join("")}…` : text);
  const title = rest ? `and ${rest.toLocaleString("en")} more` : above ? name : "holdoff";
  const detail = above ? [WORDS[state], link === "member" && "system", device && `on ${device}`].filter(Boolean).join(" · ") : "the agent";
  return svg(
    name ? "a" : "g",
    { class: `node ${state || "unobserved"}`, href: name && `item?${new URLSearchParams({ name })}` },
    svg("title", null, [title, detail].filter(Boolean).join(": ")),
    svg("rect", { x, y, width, height: BOX, rx: 7 }),
    svg("text", { class: "title", x: x + 10, y: y + (detail ? 19 : 27) }, cut(title, room)),
    svg("text", { x: x + 10, y: y + 35 }, cut(detail, room + 3)),
  );
}

const breakAt = ([x, y], { name, link, above }) =>
  svg(
    "g",
    { class: "break", transform: `translate(${x} ${y})` },
    svg("title", null, link === "cable" ? `The break: between ${above.name} and ${name}` : `The break: at ${name}`),
    svg("circle", { r: 11 }),
    svg("path", { d: "M-4.5 -4.5l9 9m0 -9l-9 9" }),
  );

export function networkDrawing(described, width) {
  const nodes = grown(described);
  const depth = Math.max(...nodes.map((node) => node.depth));
  const fitting = Math.floor((width - 2 - depth * COLUMNS.gap) / (depth + 1));
  const route = fitting >= COLUMNS.least ? inColumns(nodes, Math.min(fitting, COLUMNS.most)) : inOutline(nodes, width, depth);
  const linked = nodes.slice(1);
  const height = Math.max(...nodes.map((node) => node.y)) + BOX + 2;
  return svg(
    "svg",
    { class: "network", viewBox: `0 0 ${width} ${height}`, role: "group", "aria-label": "The network around the break" },
    linked.map((node) => svg("path", { class: `link ${node.link ?? "path"}${node.broken ? " broken" : ""}`, d: route(node).d })),
    nodes.map(box),
    linked.map((node) => node.broken && breakAt(route(node).mark, node)),
  );
}
