// The list of live inputs to choose from, kept fresh while it is on the screen.

import { ask } from "./api.js";
import { $$, make, refill } from "./dom.js";
import { set, store, watch } from "./store.js";

const EVERY = 1000;
const NONE = "No LSL stream answers yet. Start the amplifier's LSL program, or 'flowemg replay'.";
let news = { streams: [], named: [], problem: "" };
/** The addresses that the user has ticked, in that order; null until they tick one. */
let ticked = null;

function chosen() {
  // Never a stream that merely answers: on a lab's network it may be someone else's.
  const usual = news.named.length
    ? news.named
    : news.streams.map((s) => s.address).filter((a) => a.startsWith("sim:"));
  return (ticked ?? usual).filter((address) => news.streams.some((stream) => stream.address === address));
}

const isMarkers = (address) => news.streams.find((stream) => stream.address === address).markers;

/** The chosen inputs for the server: signals fill the graph's sources in order, and markers follow. */
export function chosenInputs() {
  const { sources } = store.state;
  const signals = chosen().filter((address) => !isMarkers(address));
  const assigned =
    sources.length > 1
      ? signals.map((a, i) => (sources[i] && !news.named.includes(a) ? `${sources[i]}=${a}` : a))
      : signals;
  return [...assigned, ...chosen().filter(isMarkers)];
}

function tick(address, wanted) {
  const alone = wanted && !isMarkers(address) && store.state.sources.length < 2;
  const others = chosen().filter((other) => other !== address && (!alone || isMarkers(other)));
  ticked = wanted ? [...others, address] : others;
  draw();
}

function row({ address, facts }) {
  const onchange = ({ target }) => tick(address, target.checked);
  const box = make("input", {
    type: "checkbox",
    checked: chosen().includes(address),
    "data-key": address,
    onchange,
  });
  return make("label.check", {}, box, make("b", {}, address), make("small", {}, facts));
}

function draw() {
  const { sources } = store.state;
  const alone = news.streams.length < 2;
  for (const list of $$(".streams")) {
    refill(list, [news, chosen(), sources], () => [
      make("legend", {}, sources.length > 1 ? `Inputs, ticked in the order ${sources.join(", ")}` : "Input"),
      news.streams.map(row),
      (news.problem || alone) && make("p.muted", {}, news.problem || NONE),
    ]);
  }
  if (String(chosen()) !== String(store.streams)) set({ streams: chosen() });
}

async function look() {
  if (!$$(".streams").some((list) => list.checkVisibility())) return;
  const reply = await ask("streams", {}, { quiet: true });
  if (!reply.error) news = reply;
  draw();
}

export function startStreams() {
  setInterval(look, EVERY);
  watch(["mode"], () => setTimeout(look));
}
