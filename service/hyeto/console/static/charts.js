// Draws each [data-chart] with plotly. The server sends series with a role; colours come from the style sheet.

import { colour } from "./colour.js";

const drawn = new WeakMap();

function trace(series) {
  const line = (name, width, dash) => ({ mode: "lines", line: { color: colour(name), width, dash } });
  const band = (name) => ({ mode: "lines", line: { width: 0 }, fill: "tonexty", fillcolor: colour(name) });
  // A bar covers the step that ends at its time.
  const bars = (marker) => ({ type: "bar", yaxis: "y2", width: series.width_ms * 0.86, offset: -series.width_ms * 0.93, marker });
  const looks = {
    edge: () => ({ mode: "lines", line: { width: 0 } }),
    outer: () => band("fan-outer"),
    inner: () => band("fan-inner"),
    median: () => line("rain", 2, "dot"),
    observed: () => line("rain", 2.5),
    afterwards: () => line("after", 2.5),
    guidance: () => line("guidance", 2, "dash"),
    statistic: () => ({ ...line("ink", 1.75), mode: "lines+markers", marker: { size: series.y.map((_, i, y) => (i === y.length - 1 ? 7 : 0)), color: colour("ink"), opacity: 1 } }),
    bars: () => bars({ color: colour("rain") }),
    good_bars: () => ({ ...bars({ color: colour("rain") }), yaxis: "y" }),
    doubtful_bars: () => ({ ...bars({ color: colour("watch") }), yaxis: "y" }),
    crosses: () => ({ mode: "markers", marker: { symbol: "x", size: 8, color: colour("alarm-ink") } }),
    later_bars: () => bars({ color: colour("after") }),
  };
  const hover = series.hover ? { text: series.hover, hovertemplate: "%{text}<extra></extra>" } : { hoverinfo: "skip" };
  return { x: series.x, y: series.y, ...hover, ...looks[series.role]() };
}

function layout(chart, widthPx) {
  const [muted, grid] = [colour("muted"), colour("grid")];
  const axis = { gridcolor: grid, zeroline: false, fixedrange: true, automargin: true, ticklabelstandoff: 4 };
  const note = (text, place) => ({ text, showarrow: false, ...place });
  const result = {
    margin: { l: 44, r: chart.levels.length ? 60 : 12, t: chart.rain ? 22 : 8, b: 38 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: muted },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: false,
    barmode: "overlay",
    dragmode: false,
    hovermode: "x unified",
    hoverlabel: { bgcolor: colour("card"), bordercolor: grid, font: { color: colour("ink") } },
    xaxis: { ...axis, type: "date", range: chart.x_range, showgrid: false, tickangle: 0, nticks: Math.max(4, Math.round(widthPx / 80)), tickformat: chart.tick_format, hoverformat: "%Y-%m-%d %H:%M" },
    yaxis: { ...axis, range: chart.y_range, nticks: 6, ...(chart.logarithmic && { type: "log", dtick: Math.ceil((chart.y_range[1] - chart.y_range[0]) / 5), tickformat: ",~r", exponentformat: "none" }) },
    shapes: [],
    annotations: [],
  };
  const upright = { yref: "paper", y0: 0, y1: 1, layer: "below" };
  for (const [x0, x1] of chart.gaps) result.shapes.push({ ...upright, type: "rect", x0, x1, fillcolor: colour("gap"), line: { width: 0 } });
  let y = -Infinity;
  for (const level of chart.levels) {
    const line = { color: colour(level.state), width: 1.5, dash: "dash" };
    result.shapes.push({ type: "line", xref: "paper", x0: 0, x1: 1, y0: level.value, y1: level.value, line, layer: "above" });
    // Each label keeps clear of the one below it.
    y = Math.max(chart.logarithmic ? Math.log10(level.value) : level.value, y + (chart.y_range[1] - chart.y_range[0]) / 12);
    result.annotations.push(note(level.label, { xref: "paper", x: 1, xanchor: "left", y, font: { color: colour(`${level.state}-ink`) } }));
  }
  if (chart.rain) {
    const { issued, issued_label, total_label, step_label } = chart.rain;
    const caption = { xref: "paper", x: 0, xanchor: "left", yref: "paper", yanchor: "bottom" };
    result.xaxis.anchor = "y2";
    result.yaxis.domain = [0.33, 1];
    result.yaxis2 = { ...axis, domain: [0, 0.22], range: [0, chart.rain.step_top_mm], nticks: 3 };
    result.hoversubplots = "axis";
    result.shapes.push({ ...upright, type: "line", x0: issued, x1: issued, line: { color: muted, width: 1 } });
    result.annotations.push(
      note(issued_label, { x: issued, yref: "paper", y: 1, yanchor: "bottom", font: { color: colour("ink") } }),
      note(total_label, { ...caption, y: 1 }),
      note(step_label, { ...caption, y: 0.22 }),
    );
  }
  return result;
}

function draw({ again = false } = {}) {
  for (const holder of document.querySelectorAll("[data-chart]")) {
    const plot = holder.firstElementChild;
    if (!again && drawn.get(plot) === holder.dataset.chart) continue;
    drawn.set(plot, holder.dataset.chart);
    const chart = JSON.parse(holder.dataset.chart);
    Plotly.react(plot, chart.series.map(trace), layout(chart, plot.clientWidth), { displayModeBar: false, responsive: true });
  }
}

draw();
document.addEventListener("redraw", () => draw());
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => draw({ again: true }));
