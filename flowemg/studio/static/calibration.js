// The calibration: its form, the participant's cues, and the score.

import { act, ask } from "./api.js";
import { $, $$, make, refill, stamped, toast, trouble } from "./dom.js";
import { showVerdicts } from "./gauges.js";
import { set, store, watch } from "./store.js";
import { chosenInputs } from "./streams.js";

const WORDS = {
  waiting: ["Get ready", "Waiting for the signal"],
  checking: ["Relax", "Checking the signal"],
  paused: ["Wait", "The signal has stopped. This cue will be repeated."],
  training: ["Thank you", "Training…"],
};
const LONG_CUE = 10;
const form = $("#protocol");
const percent = (share) => `${Math.round(100 * share)} %`;
let lastPhase = "";
let dismissed = false;

function begin(event) {
  event.preventDefault();
  const addresses = chosenInputs();
  if (!addresses.length) return toast(trouble({ cause: "choose an input." }));
  const fields = Object.fromEntries([...new FormData(form)].filter(([, value]) => value.trim()));
  const labels = fields.labels
    ?.split(",")
    .map((label) => label.trim())
    .filter(Boolean);
  act("calibrate", { ...fields, labels, addresses });
}

function showCue({ phase, cue, coming, remaining, repetition, progress, quality, session }) {
  const cued = phase === "cue";
  const [text, below] = cued ? [cue.text, cue.rest && coming ? `Next: ${coming}` : ""] : WORDS[phase];
  $("#cues").classList.toggle("moving", cued && !cue.rest);
  if ($("#cue").textContent !== text) $("#cue").textContent = text;
  $("#cue").classList.toggle("long", text.length > LONG_CUE);
  $("#cue-next").textContent = phase === "waiting" ? (session.incidents.at(-1) ?? below) : below;
  $("#cue-time").style.visibility = cued ? "" : "hidden";
  $("#cue-time").value = cued ? remaining / cue.duration : 0;
  $("#cue-progress").value = phase === "training" ? 1 : progress;
  $("#cue-count").textContent = repetition[0] ? `Repetition ${repetition[0]} of ${repetition[1]}` : "";
  // Rest alone cannot show that a channel is good, but it does show what is wrong with one.
  showVerdicts(
    $("#cue-quality"),
    quality.filter(({ verdict }) => ["fair", "poor"].includes(verdict)),
  );
}

function confusionTable({ labels, matrix, none }) {
  const rows = matrix.map((counts, asked) => {
    const total = counts.reduce((sum, count) => sum + count, none[asked]) || 1;
    const cell = (count, decided) =>
      make(
        `td.${decided === asked ? "good" : count / total > 0.1 ? "poor" : "muted"}`,
        {},
        percent(count / total),
      );
    return make("tr", {}, make("th", {}, labels[asked]), counts.map(cell));
  });
  const head = make(
    "tr",
    {},
    ["Asked ↓  Decided →", ...labels].map((label) => make("th", {}, label)),
  );
  return make("table", {}, make("thead", {}, head), make("tbody", {}, rows));
}

function outcome({ phase, error, accuracy, nrmse, confusion, model, record }) {
  const score = (value, text) =>
    value != null && make("p", {}, make("span.score", {}, percent(value)), ` ${text}`);
  const file = (text, path) => path && make("p", {}, `${text} `, make("code", {}, path));
  const again = () => {
    dismissed = true;
    form.elements.name.value = stamped("model", ".flowemg");
    draw();
  };
  return [
    make(
      "h2",
      {},
      { done: "Calibrated", stopped: "Stopped: nothing was trained", failed: "The calibration failed" }[
        phase
      ],
    ),
    error && trouble(error),
    score(accuracy, "accuracy on held-out repetitions"),
    score(nrmse, "error, of the range, on the last repetition"),
    confusion && make("div.scroll", {}, confusionTable(confusion)),
    make("div", {}, file("Model:", model), file("Recording:", record)),
    make(
      "footer",
      {},
      make("button", { onclick: again }, "Calibrate again"),
      model && make("button.primary", { onclick: () => set({ mode: "live" }) }, "Try it live"),
    ),
  ];
}

function draw() {
  const { calibration } = store.frame;
  const phase = calibration?.phase ?? "";
  const cueing = phase === "cue" || phase in WORDS;
  if (cueing) {
    dismissed = false;
    if (!$("#cues").open) $("#cues").showModal();
    if (store.mode !== "calibrate") set({ mode: "calibrate" });
    showCue(calibration);
  } else if ($("#cues").open) {
    $("#cues").close();
    if (document.fullscreenElement) document.exitFullscreen();
  }
  const ended = Boolean(phase) && !cueing && !dismissed;
  [form.hidden, $("#outcome").hidden] = [ended, !ended];
  if (ended)
    refill($("#outcome"), [phase, calibration.record, calibration.error], () => outcome(calibration));
  if (phase === "done" && lastPhase !== phase) act("state");
  lastPhase = phase;
}

export function startCalibration() {
  const { protocol, labels, name } = form.elements;
  name.value = stamped("model", ".flowemg");
  protocol.append(...store.catalogue.protocols.map((shipped) => new Option(shipped)));
  protocol.onchange = () => {
    labels.value = protocol.value ? "" : labels.defaultValue;
    labels.placeholder = "as in the protocol";
    for (const input of $$("[name=repetitions], [name=hold], [name=rest]", form)) {
      input.dataset.usual ??= input.placeholder;
      input.placeholder = protocol.value ? labels.placeholder : input.dataset.usual;
    }
  };
  form.onsubmit = begin;
  $("#stop-cues").onclick = () => ask("stop");
  $("#cues").oncancel = (event) => event.preventDefault();
  $("#full-screen").onclick = async () => {
    await document.documentElement.requestFullscreen();
    $("#cues").close(); // the next frame opens it again, above the page that now fills the screen
  };
  watch(["frame"], draw);
}
