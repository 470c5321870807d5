// The graph's own text, beside the diagram.

import { act } from "./api.js";
import { $, fill, make, trouble } from "./dom.js";
import { selectedNode, store, watch } from "./store.js";

const PAUSE = 350;
const text = $("#yaml-text");
let timer = null;
let underWay = 0;

/** Send what has been typed, without waiting for a pause. */
export async function flushEditor() {
  if (timer === null) return;
  clearTimeout(timer);
  timer = null;
  underWay += 1;
  await act("write", { text: text.value });
  underWay -= 1;
}

function numberLines() {
  const faulty = new Set(store.state.faults.map((fault) => fault.line));
  const numbers = text.value.split("\n").map((_, index) => index + 1);
  fill(
    $("#line-numbers"),
    numbers.map((line) => (faulty.has(line) ? make("mark", {}, `${line}\n`) : `${line}\n`)),
  );
}

function draw() {
  if (timer === null && !underWay && text.value !== store.state.text) text.value = store.state.text;
  const place = ({ line, node }) => [line && `Line ${line}`, node].filter(Boolean).join(", ");
  fill(
    $("#yaml-faults"),
    store.state.faults.map((fault) => trouble({ ...fault, place: place(fault) })),
  );
  numberLines();
  if (!selectedNode()) show(true);
}

function show(open) {
  $("#yaml").hidden = !open;
  $("#toggle-yaml").setAttribute("aria-pressed", open);
}

export function startEditor() {
  $("#toggle-yaml").onclick = () => show($("#yaml").hidden);
  text.oninput = () => {
    clearTimeout(timer);
    timer = setTimeout(flushEditor, PAUSE);
    numberLines();
  };
  text.onblur = flushEditor;
  text.onscroll = () => ($("#line-numbers").scrollTop = text.scrollTop);
  watch(["state"], draw);
}
