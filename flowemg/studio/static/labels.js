// Labelled stretches of the recording: shown over the plots, edited, and saved.

import { act } from "./api.js";
import { field, openDialog } from "./dialog.js";
import { $, make, toast } from "./dom.js";
import { colours, literal } from "./plotting.js";
import { set, store, watch } from "./store.js";

const MOST_SHADED = 150;
const LETTER = 5; // pixels
let lastLabel = "";

const labels = () => store.labels ?? store.state.recording.labels ?? [];
const rounded = (seconds) => Number(seconds.toFixed(4));
const seconds = (value) => ({ type: "number", step: "any", required: true, value: rounded(value) });

/** A strip along the top of a plot, `pixels` wide, with the labels in view. */
export function markLabels(layout, pixels) {
  const [start, stop] = store.range;
  const { series, ink } = colours();
  const names = [...new Set(labels().map(({ label }) => label))].sort();
  const seen = labels().filter((stretch) => stretch.end > start && stretch.start < stop);
  if (seen.length > MOST_SHADED) return;
  const strip = {
    yref: "paper",
    ysizemode: "pixel",
    yanchor: 1,
    y0: 2,
    y1: 17,
    line: { width: 0 },
    opacity: 0.3,
  };
  layout.shapes = seen.map(({ start, end, label }) => ({
    ...strip,
    x0: start,
    x1: end,
    fillcolor: series[names.indexOf(label) % series.length],
  }));
  for (const stretch of seen) {
    const [left, right] = [Math.max(stretch.start, start), Math.min(stretch.end, stop)];
    const room = Math.floor((((right - left) / (stop - start)) * pixels) / LETTER);
    if (room < Math.min(stretch.label.length, 4)) continue;
    const text = literal(stretch.label, room);
    const words = {
      x: (left + right) / 2,
      y: 1,
      yref: "paper",
      yanchor: "bottom",
      yshift: 2,
      showarrow: false,
    };
    (layout.annotations ??= []).push({ ...words, text, font: { color: ink, size: 9 } });
  }
}

/** The labels with one more, which takes the place of whatever it covers. */
function withStretch(added) {
  const left = labels().flatMap((old) => [
    { ...old, end: Math.min(old.end, added.start) },
    { ...old, start: Math.max(old.start, added.end) },
  ]);
  return [...left.filter(({ start, end }) => start < end), added].sort((a, b) => a.start - b.start);
}

/** Ask what a stretch should be called. */
export function labelStretch(from, to) {
  const known = [...new Set(labels().map(({ label }) => label))].map((name) => new Option(name));
  const content = make(
    "div.grid",
    {},
    field("Label", "label", {
      value: lastLabel,
      required: true,
      autofocus: true,
      maxLength: 200,
      list: "known-labels",
    }),
    field("Start (s)", "start", seconds(Math.max(from, 0))),
    field("End (s)", "end", seconds(Math.min(to, store.state.recording.seconds))),
    make("datalist", { id: "known-labels" }, known),
  );
  openDialog("Label this stretch", content, "Add", ({ label, start, end }) => {
    if (Number(end) <= Number(start)) return { error: { cause: "it must end after it starts." } };
    lastLabel = label;
    set({ labels: withStretch({ start: Number(start), end: Number(end), label }) });
  });
}

function editLabels() {
  const edited = new Set(labels().map((stretch) => ({ ...stretch })));
  function row(stretch) {
    const cell = (key, properties) => {
      const oninput = ({ target }) => (stretch[key] = key === "label" ? target.value : target.valueAsNumber);
      return make("td", {}, make("input", { ...properties, "aria-label": key, oninput }));
    };
    const remove = make(
      "button",
      { type: "button", onclick: () => edited.delete(stretch) && line.remove() },
      "Remove",
    );
    const cells = [
      cell("label", { value: stretch.label, required: true }),
      cell("start", seconds(stretch.start)),
      cell("end", seconds(stretch.end)),
    ];
    const line = make("tr", {}, cells, make("td", {}, remove));
    return line;
  }
  const head = make(
    "thead",
    {},
    make(
      "tr",
      {},
      ["Label", "Start (s)", "End (s)", ""].map((text) => make("th", {}, text)),
    ),
  );
  const table = edited.size
    ? make("table", {}, head, make("tbody", {}, [...edited].map(row)))
    : make("p.muted", {}, "None yet.");
  const hint = make(
    "p.muted",
    {},
    "To add one, choose Label and drag over a plot, or press L for the stretch in view.",
  );
  openDialog("Labels", [make("div.list", {}, table), hint], "Apply", () => set({ labels: [...edited] }));
}

async function saveLabels() {
  const { path } = await act("save_labels", { labels: labels() });
  if (!path) return;
  set({ labels: null });
  toast(`Saved. To train on these labels, add: --target ${path}`, 12);
}

export function startLabels() {
  $("#edit-labels").onclick = editLabels;
  $("#save-labels").onclick = saveLabels;
  watch(["labels"], () => ($("#save-labels").hidden = !store.labels));
}
