// The figures of a live run, and each channel's quality.

import { $, bytes, make, refill } from "./dom.js";

const SIGNS = { good: "✓", fair: "!", poor: "✕" };
const milliseconds = (seconds) => `${Number((1000 * seconds).toPrecision(2))} ms`;
const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

/** A badge for each channel, with the reason as its tooltip. */
export function showVerdicts(element, verdicts) {
  const badge = ({ channel, verdict, note }) =>
    make(
      `span.badge.${verdict in SIGNS ? verdict : ""}`,
      { title: `${verdict}. ${note}` },
      `${SIGNS[verdict] ?? "?"} ${channel}`,
      verdict in SIGNS && verdict !== "good" && ` ${verdict}`,
    );
  const hint =
    verdicts.some(({ verdict }) => !(verdict in SIGNS)) &&
    make("small", {}, "? needs both rest and activity");
  refill(
    element,
    verdicts,
    () => verdicts.length > 0 && [make("h3", {}, "Quality"), verdicts.map(badge), hint],
  );
}

function readings({ state, seconds, inputs, latency, decision, record, recorded, recording_fails }) {
  const worst = inputs.find((input) => input.state !== "connected") ?? inputs[0];
  const [gaps, dropped] = ["gaps", "dropped"].map((key) =>
    inputs.reduce((sum, input) => sum + input[key], 0),
  );
  const flowing = worst.state === "connected" || inputs[0].state === "connected";
  const sure =
    flowing && decision?.confidence != null
      ? `${Math.round(100 * decision.confidence)} % confidence`
      : "no signal";
  const rate = inputs[0].rate ? ` · ${Math.round(inputs[0].rate)} Hz` : "";
  return [
    decision && ["Decision", (flowing && decision.label) || "none", sure, "decision"],
    [
      "Input",
      state === "preparing" ? state : worst.state,
      worst.address + rate,
      worst.state === "connected" ? "" : "poor",
    ],
    [
      "Latency",
      latency.median ? milliseconds(latency.median) : "–",
      latency.p99 ? `99 %: ${milliseconds(latency.p99)}` : "median",
      "",
    ],
    ["Gaps", String(gaps), `${dropped} samples skipped`, gaps || dropped ? "poor" : ""],
    record
      ? [
          "Recording",
          recording_fails ? "failing" : clock(seconds),
          `${bytes(recorded ?? 0)} on disk`,
          recording_fails ? "poor" : "",
        ]
      : ["Time", clock(seconds), "not recording", ""],
  ].filter(Boolean);
}

export function showGauges(run) {
  const found = readings(run);
  const gauge = ([name, value, detail, look]) =>
    make(
      `div.${look}`,
      { "data-gauge": name },
      make("dt", {}, name),
      make("dd", {}, make("b", {}, value), make("small", { title: detail }, detail)),
    );
  refill($("#gauges"), found, () => found.map(gauge));
  showVerdicts($("#quality"), run.quality);
  $("#incidents summary").textContent = run.incidents.at(-1) ?? "No incidents";
  refill($("#incidents ul"), run.incidents, () =>
    run.incidents.toReversed().map((text) => make("li", {}, text)),
  );
}
