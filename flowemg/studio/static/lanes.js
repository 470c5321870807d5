// Stacked lines. All lanes lie on one Plotly axis, which draws far quicker than an axis for each.

import { brief, frame, literal, unpack } from "./plotting.js";

const FILL = 0.86; // of its lane that a line may take
const TALL = 60; // pixels from which a lane has room for a scale
const RELEASE = 0.98; // a live scale shrinks slowly, so that rest does not leap to full height
const SYMBOLS = ["triangle-right", "triangle-left", "diamond", "circle", "square", "x"];

function extent(lane) {
  if (lane.classes) return [-0.2, Math.max(lane.classes.length - 1, 1) + 0.2];
  let [low, high] = [Infinity, -Infinity];
  for (const { y } of lane.lines) {
    for (const value of y) {
      if (value < low && value > -Infinity) low = value;
      if (value > high && value < Infinity) high = value;
    }
  }
  if (low > high) return [-1, 1];
  return lane.range ?? (low < high ? [low, high] : [low - 1, high + 1]);
}

/** Give each lane its place and its scale. Shared scales keep each lane's own offset, and are at least `least`. */
function arrange(picture, least) {
  const lanes = picture.lanes.map((lane) => ({
    ...lane,
    lines: lane.lines.map((l) => ({ ...l, y: unpack(l.y) })),
  }));
  const extents = lanes.map(extent);
  let top = 0;
  lanes.forEach((lane, index) => {
    const alike = extents.filter(
      (_, other) => other === index || (picture.shared && lanes[other].unit === lane.unit),
    );
    const [low, high] = extents[index];
    const height = lane.weight ?? 1;
    const span = Math.max(picture.shared ? (least.get(lane.unit) ?? 0) : 0, ...alike.map(([a, b]) => b - a));
    const middle = top - height / 2;
    const zero = picture.shared && low >= 0 && low < span / 4 ? low + span / 2 : (low + high) / 2;
    const at = (value) => middle + ((value - zero) / span) * height * FILL;
    Object.assign(lane, { top, middle, height, span, at, low: zero - span / 2, high: zero + span / 2 });
    top -= height;
  });
  return { lanes, bottom: top };
}

function roundValues(low, high, most) {
  const rough = (high - low) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

/** The ticks of a lane, and the words in the margin to its right. */
function scale(lane, pixels, shared) {
  const unit = literal(lane.unit.replace("^2", "²"));
  const note = {
    xref: "paper",
    x: 1,
    xanchor: "left",
    xshift: 4,
    y: lane.middle,
    showarrow: false,
    align: "left",
  };
  if (lane.classes) return { ticks: lane.classes.map((name, number) => [lane.at(number), literal(name, 9)]) };
  if (pixels >= TALL) {
    const values = roundValues(lane.low, lane.high, Math.max(pixels / 36, 2.5));
    const text = `<b>${literal(lane.name, Math.floor(pixels / 6))}</b><br>${unit}`;
    return {
      ticks: values.map((value) => [lane.at(value), brief(value)]),
      note: { ...note, text, textangle: -90, align: "center" },
    };
  }
  const [high, low] = [lane.high, lane.low].map((value) => brief(value, 2));
  const text = pixels > 36 && unit ? `${high}<br>${unit}<br>${low}` : `${high}<br>${low}`;
  return {
    ticks: [[lane.middle, literal(lane.name, 9)]],
    note: !shared && pixels > 22 && { ...note, text, font: { size: 9 } },
  };
}

function lineTraces(picture, lanes, theme) {
  const x = unpack(picture.x);
  const names = [...new Set(lanes.flatMap((lane) => lane.lines.map((line) => line.name)))].filter(Boolean);
  const unitOfX = literal(picture.axis ?? "s");
  return lanes.flatMap((lane) =>
    lane.lines.map(({ name, y, faint }) => {
      const number = name ? names.indexOf(name) : 0;
      const dash = ["solid", "dot", "dash"][Math.floor(number / theme.series.length) % 3];
      const color = faint ? theme.wire : theme.series[number % theme.series.length];
      return {
        x,
        y: y.map(lane.at),
        customdata: lane.classes ? Array.from(y, (n) => literal(lane.classes[n] ?? "")) : y,
        mode: x.length < 3 ? "markers" : "lines",
        meta: name,
        opacity: faint ? 0.4 : 1,
        line: {
          color,
          dash,
          width: lane.classes ? 2 : picture.shared ? 1 : 1.3,
          shape: lane.classes ? "hv" : "linear",
        },
        hovertemplate: `${literal(`${name} ${lane.name}`, 60)}: %{customdata${lane.classes ? "" : ":.4~g"}} ${literal(lane.unit)}<br>%{x:.3~f} ${unitOfX}<extra></extra>`,
      };
    }),
  );
}

/** Each event as a stroke through its channel's lane, or through all; its label has a symbol and a colour. */
function markTraces({ time, channel, label }, lanes, bottom, theme) {
  return [...new Set(label)]
    .sort()
    .reverse()
    .map((name, number) => {
      const own = [...time.keys()].filter((index) => label[index] === name);
      const ends = own.map((index) => lanes.find((lane) => lane.name === channel[index]));
      const color = theme.series[1 + (number % (theme.series.length - 1))];
      return {
        x: own.flatMap((index) => [time[index], time[index], null]),
        y: ends.flatMap((lane) => (lane ? [lane.top - 0.15, lane.top - 0.95, null] : [-0.15, bottom, null])),
        mode: "lines+markers",
        meta: name,
        line: { color, width: 1.5 },
        marker: {
          symbol: SYMBOLS[number % SYMBOLS.length],
          size: own.flatMap(() => [8, 0, 0]),
          color,
          opacity: 1,
          line: { width: 0 },
        },
        hovertemplate: `${literal(name)}<br>%{x:.3f} s<extra></extra>`,
      };
    });
}

export function lanesFigure(picture, { range, theme, height, held = new Map() }) {
  const { lanes, bottom } = arrange(picture, held);
  for (const lane of lanes) held.set(lane.unit, RELEASE * lane.span);
  const data = [
    ...lineTraces(picture, lanes, theme),
    ...(picture.marks ? markTraces(picture.marks, lanes, bottom, theme) : []),
  ];
  const layout = frame(picture, range, theme);
  const perLane = (height - layout.margin.t - layout.margin.b) / -bottom;
  const scales = lanes.map((lane) => scale(lane, perLane * lane.height, picture.shared));
  const ticks = scales
    .flatMap((found) => found.ticks)
    .filter((_, index) => index % Math.ceil(11 / perLane) === 0);
  Object.assign(layout.yaxis, {
    range: [bottom, 0],
    tickvals: ticks.map(([y]) => y),
    ticktext: ticks.map(([, text]) => text),
  });
  layout.annotations = scales.map((found) => found.note).filter(Boolean);
  const spans = new Set(lanes.map((lane) => `${brief(lane.span / FILL)} ${lane.unit}`.trim()));
  const caption = picture.shared && perLane < TALL ? `${[...spans].slice(0, 3).join(", ")} per lane` : "";
  const styles = new Map(data.filter((trace) => trace.meta).map((trace) => [trace.meta, trace.line]));
  return { data, layout, caption, legend: [...styles] };
}
