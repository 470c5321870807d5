// The graph as a diagram: a node to a row. A wire that skips rows takes a lane of its own on the left.

import { $, $$, fill, make, sentence, trouble } from "./dom.js";
import { set, store, watch, wireName } from "./store.js";

const LANE = 9;
const INSET = 16;
const BEND = 6;

/** Each wire as the rows that it joins, with a lane if it needs one. Wires from one node share theirs. */
function route(nodes) {
  const rowOf = new Map(nodes.map((node, row) => [node.name, row]));
  const wires = nodes.flatMap((node, to) =>
    node.inputs.filter(Boolean).map((w) => ({ from: rowOf.get(w.node), to })),
  );
  const long = wires.filter(({ from, to }) => to !== from + 1);
  const busyUntil = [];
  for (const from of new Set(long.map((wire) => wire.from).sort((a, b) => a - b))) {
    const own = long.filter((wire) => wire.from === from);
    const free = busyUntil.findIndex((row) => row <= from);
    const lane = free < 0 ? busyUntil.length : free;
    busyUntil[lane] = Math.max(...own.map((wire) => wire.to));
    for (const wire of own) wire.lane = lane;
  }
  return { wires, lanes: busyUntil.length };
}

function path(shape, ...classes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", "path");
  element.setAttribute("d", shape);
  element.classList.add(...classes.filter(Boolean));
  return element;
}

function drawWire({ from, to, lane }, boxes, lit) {
  const [above, below] = [boxes[from], boxes[to]];
  const [x, end] = [below.offsetLeft + INSET, below.offsetTop];
  let shape = `M${x} ${above.offsetTop + above.offsetHeight}V${end - 4}`;
  if (lane !== undefined) {
    const side = above.offsetLeft - LANE * (lane + 1);
    shape = `M${above.offsetLeft} ${above.offsetTop + above.offsetHeight / 2}H${side + BEND}q${-BEND} 0 ${-BEND} ${BEND}
      V${end - 15 - BEND}q0 ${BEND} ${BEND} ${BEND}H${x - BEND}q${BEND} 0 ${BEND} ${BEND}V${end - 4}`;
  }
  return [path(shape, lit && "lit"), path(`M${x - 4} ${end - 7}h8l-4 7z`, "arrow", lit && "lit")];
}

function step(node) {
  const faults = store.state.faults.filter((fault) => fault.node === node.name);
  const flow = store.mode === "live" && store.flow;
  const idle = flow && Object.hasOwn(flow.idle, node.name) && flow.idle[node.name];
  const carried = (wire) => (flow ? (flow.wires[`${wire.node}.${wire.port}`] ?? "not running") : wire.label);
  const looks = [["source", "sink"].includes(node.type) && "end", faults.length && "faulty", idle && "idle"];
  const wires = node.inputs.filter(Boolean);
  const label = (wire) =>
    (wires.length > 1 || wireName(wire) !== wire.node ? `${wireName(wire)}: ` : "") + carried(wire);
  const button = make(
    ["button.node", ...looks.filter(Boolean)].join("."),
    {
      "data-key": node.name,
      "aria-pressed": node.name === store.selected,
      title: idle || "",
      onclick: () => set({ selected: node.name }),
    },
    make("b", {}, faults.length ? `⚠ ${node.name}` : node.name),
    make("small", {}, node.type),
  );
  const title = "Rate · channels · unit · delay";
  return make(
    "div.step",
    {},
    make(
      "div.wires",
      { title },
      wires.map((wire) => make("p", {}, label(wire))),
    ),
    button,
    faults.map((fault) => make("p.fault", {}, sentence(fault.cause))),
  );
}

function draw() {
  const { nodes, faults, cautions, description, recording } = store.state;
  const { wires, lanes } = route(nodes);
  const svg = document.createElementNS("http://www.w3.org/2000/svg", "svg");
  $("#diagram").style.paddingLeft = `${LANE * lanes}px`;
  fill($("#diagram"), svg, nodes.map(step));
  fill(
    $("#remarks"),
    faults.filter((fault) => !nodes.some((node) => node.name === fault.node)).map(trouble),
    [...cautions, ...(recording.warnings ?? [])].map((text) => make("p.trouble.fair", {}, text)),
    make("p.muted", {}, description),
  );
  const boxes = $$("#diagram .node");
  const isLit = (wire) => [wire.from, wire.to].some((row) => nodes[row].name === store.selected);
  svg.append(
    ...wires.sort((a, b) => isLit(a) - isLit(b)).flatMap((wire) => drawWire(wire, boxes, isLit(wire))),
  );
}

function move(event) {
  const rows = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  const boxes = $$("#diagram .node");
  const next = rows && boxes[boxes.indexOf(event.target) + rows];
  if (!next) return;
  event.preventDefault();
  next.focus();
  next.click();
}

export function startDiagram() {
  $("#diagram").onkeydown = move;
  watch(["state", "selected", "mode", "flow"], draw);
  addEventListener("resize", draw);
}
