// Power over time and frequency.

import { frame, unpack } from "./plotting.js";

const DEPTH = 50; // dB below the peak that the colours cover

export function heatFigure(picture, { range, theme }) {
  const [x, y, levels] = [picture.x, picture.y, picture.z].map(unpack);
  const columns = levels.length / y.length;
  const peak = levels.reduce((most, level) => (level > most ? level : most), -300);
  const trace = {
    type: "heatmap",
    x,
    y,
    z: Array.from(y, (_, row) => levels.subarray(row * columns, (row + 1) * columns)),
    zmin: peak - DEPTH,
    zmax: peak,
    colorscale: "Viridis",
    hovertemplate: "%{x:.3f} s, %{y:.0f} Hz: %{z:.1f} dB<extra></extra>",
    colorbar: { x: 1, thickness: 8, outlinewidth: 0, xpad: 6, ypad: 0 },
  };
  const layout = frame(picture, range, theme);
  Object.assign(layout.yaxis, { ticksuffix: " Hz", showgrid: false });
  return { data: [trace], layout, caption: picture.unit };
}
