// Starting, watching, recording and stopping a live run.

import { act, ask, change } from "./api.js";
import { offerChannels } from "./channels.js";
import { askName } from "./dialog.js";
import { $, refill, stamped, toast, trouble } from "./dom.js";
import { showGauges } from "./gauges.js";
import { outputsOf, Panel } from "./panel.js";
import { selectedNode, set, store, watch } from "./store.js";
import { chosenInputs } from "./streams.js";

let scope = null;
let restarting = false;

const isRunning = () => ["waiting", "preparing", "running"].includes(store.frame.run?.state);

/** What the next frame should hold. */
export function frameRequest() {
  const node = store.mode === "live" && isRunning() && !document.hidden && selectedNode();
  return node ? { look: scope.look(outputsOf(node)), seconds: Number($("#span").value) } : {};
}

/** Start the run that is going on anew, with the graph as it now stands. */
async function restart(record, send = act) {
  restarting = true;
  if (store.frame.run.record) await ask("stop");
  const reply = await send("start", { ...store.frame.run.request, record });
  restarting = false;
  return reply;
}

async function toggleRecording() {
  const { record } = store.frame.run;
  if (!record) {
    const hint = "The raw input and its markers. The graph starts afresh, so that the file replays exactly.";
    return askName("Record", stamped("recording", ".xdf"), "Record", (name) => restart(name, change), hint);
  }
  await restart(null);
  toast(`Saved ${record}`);
}

/** What a graph learned on the simulator is offered for the simulator, and a real recording's for real streams. */
function offerLearned() {
  const { learners, model, recording } = store.state;
  const simulated = (address = "") => address.startsWith("sim:");
  const able = Boolean(model || recording.labels?.length);
  $("#use-learned").hidden = !learners.length || !able;
  $("#use-learned span").textContent =
    `Run ${learners.join(", ")} as trained ${model ? `in ${model}` : `on ${recording.name}`}`;
  $("#use-learned input").checked =
    able && Boolean(model || simulated(recording.name) === simulated(store.streams?.[0]));
}

function draw() {
  const { run, picture } = store.frame;
  const running = isRunning() || restarting;
  $("#on-air").hidden = !(isRunning() && run.record);
  $("#live-setup").hidden = running;
  $("#live-view").hidden = !running;
  const flow = isRunning() ? { idle: run.left_out, wires: run.wires } : null;
  if (JSON.stringify(flow) !== JSON.stringify(store.flow)) set({ flow });
  refill($("#live-error"), [run?.error], () => run?.error && trouble(run.error));
  if (!isRunning() || store.mode !== "live") return;
  $("#record").setAttribute("aria-pressed", Boolean(run.record));
  $("#record").textContent = run.record ? "■ End recording" : "● Record";
  const note = run.outdated ? "This is the graph as it was before your edits." : run.origin;
  Object.assign($("#live-note"), { textContent: note, title: note });
  showGauges(run);
  if (run.state !== "running") scope.show({ message: `Waiting for ${run.inputs[0].address}…` });
  else if (picture) scope.show(picture);
}

export function startLive() {
  scope = new Panel($("#scope"), "Scope", { changed() {}, detail: 1 });
  offerChannels($("#live"), [scope]);
  $("#live-setup").onsubmit = (event) => {
    event.preventDefault();
    const addresses = chosenInputs();
    if (!addresses.length) return toast(trouble({ cause: "choose an input." }));
    act("start", { addresses, learned: $("#use-learned input").checked });
  };
  $("#stop").onclick = async () => {
    const { record } = store.frame.run;
    if (!(await ask("stop")).error && record) toast(`Saved ${record}`);
  };
  $("#record").onclick = toggleRecording;
  watch(["frame", "mode"], draw);
  watch(["streams", "state"], offerLearned);
}
