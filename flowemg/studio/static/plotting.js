// What all Plotly figures here share.

/** An array as the server packs it. */
export function unpack(packed) {
  const text = atob(packed.f4 ?? packed.f8);
  const raw = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) raw[i] = text.charCodeAt(i);
  return "f4" in packed ? new Float32Array(raw.buffer) : new Float64Array(raw.buffer);
}

/** A name that Plotly will show as it is: it reads tags in text, and `%{...}` in templates. */
export function literal(text, most = 24) {
  const cut = text.length > most ? `${text.slice(0, most - 1)}…` : text;
  return cut.replace(/[&<>%$]/g, (letter) => `&#${letter.charCodeAt(0)};`);
}

export const brief = (value, digits = 3) => String(Number(value.toPrecision(digits))).replace("-", "−");

/** The theme's colours. */
export function colours() {
  const style = getComputedStyle(document.documentElement);
  const names = ["ink", "muted", "grid", "line", "wire", "surface", "series"];
  const found = Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]));
  return { ...found, series: found.series.split(" ") };
}

/** Live, the grid stands still and counts back from now. */
function ticksBeforeNow([start, stop]) {
  const ago = [5, 4, 3, 2, 1, 0].map((fifths) => (fifths * (stop - start)) / 5);
  return {
    tickvals: ago.map((seconds) => stop - seconds),
    ticktext: ago.map((seconds) => (seconds ? `${brief(-seconds)} s` : "now")),
  };
}

/** The frame of a figure. `range` is the stretch of time shown, unless the picture has another axis. */
export function frame(picture, range, theme) {
  return {
    margin: { l: 62, r: 50, t: 20, b: 24, autoexpand: false },
    paper_bgcolor: theme.surface,
    plot_bgcolor: theme.surface,
    font: { family: "system-ui, 'Segoe UI', sans-serif", size: 11, color: theme.muted },
    hovermode: "closest",
    showlegend: false,
    selectdirection: "h",
    xaxis: {
      range: picture.axis ? undefined : [...range],
      fixedrange: Boolean(picture.axis),
      ticksuffix: ` ${picture.axis ?? "s"}`,
      exponentformat: "none",
      gridcolor: theme.grid,
      linecolor: theme.line,
      zeroline: false,
      ...(picture.range && !picture.axis && ticksBeforeNow(range)),
    },
    yaxis: { fixedrange: true, gridcolor: theme.grid, zeroline: false, ticklabelstandoff: 4 },
  };
}
