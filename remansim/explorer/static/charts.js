// The explorer's charts, in the colours of every other plot.
const [BLUE, SKY, RED, INK] = ["#0072B2", "#56B4E9", "#B3261E", "#222222"];
const NOW = { mode: "markers", hoverinfo: "skip", marker: { color: "white", size: 11, line: { color: INK, width: 2 } } };

// Plotly reads some HTML in its labels.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

function plot(id, traces, x, y, more = {}) {
  const axis = (text) => ({ title: { text: plain(text), standoff: 6 }, automargin: true, fixedrange: true, gridcolor: "#E6E6E6", ...more });
  const layout = {
    xaxis: axis(x), yaxis: axis(y), margin: { l: 10, r: 10, t: 8, b: 10 }, showlegend: false, barmode: "overlay",
    font: { family: "system-ui, sans-serif", size: 12, color: INK }, hovermode: traces[0]?.type === "heatmap" ? "closest" : "x",
  };
  return Plotly.react(id, traces, layout, { displayModeBar: false, responsive: true });
}

function drawCurve(found, now, x, y, canLose) {
  const [xs] = found.axes;
  const reach = (ends, sign) => ends.map((end, n) => (end === null ? null : sign * (end - found.value[n])));
  const curve = {
    x: xs, y: found.value, mode: "lines+markers", line: { color: BLUE }, hovertemplate: "%{y:.5g}<extra></extra>",
    marker: { size: 6, color: found.value.map((value) => (canLose && value < 0 ? RED : BLUE)) },
    error_y: { array: reach(found.ci_high, 1), arrayminus: reach(found.ci_low, -1), color: INK, thickness: 1, width: 2 },
  };
  const span = { x: [xs[0], xs.at(-1)], y: [null, null], hoverinfo: "skip" }; // so that a gap at either end shows
  return plot("chart", [curve, { ...NOW, x: [now.x], y: [now.value] }, span], x, y);
}

function drawMap(found, now, x, y, canLose) {
  const values = found.value.flat().filter((value) => value !== null).sort((a, b) => a - b);
  // A few extreme corners would leave no colours for the rest.
  const [low, high] = canLose ? [values[Math.floor(values.length / 10)], values.at(-1)] : [values[0], values[Math.floor(0.95 * values.length)]];
  const zero = Math.min(-low / (high - low), 1);
  const losses = [[0, "#7F1610"], [zero, "#FBE4E1"], ...(zero < 1 ? [[zero, "#E3F1FA"], [1, "#004A75"]] : [])];
  const colorscale = canLose && low < 0 ? losses : [[0, "#E3F1FA"], [0.5, SKY], [1, "#003655"]];
  const map = {
    type: "heatmap", x: found.axes[0], y: found.axes[1], z: found.value, zmin: low, zmax: high, colorscale,
    colorbar: { thickness: 12 }, hovertemplate: "%{x}, %{y}: %{z:.5g}<extra></extra>",
  };
  return plot("chart", [map, { ...NOW, x: [now.x], y: [now.y] }], x, y, { showgrid: false, zeroline: false });
}

function drawLevels(shares, simulated, label) {
  const least = 1e-3 * Math.max(...shares);
  const seen = shares.slice(0, shares.findLastIndex((share) => share >= least) + 2);
  const dots = { y: simulated?.slice(0, seen.length) ?? [], mode: "markers", name: "Simulated", marker: { color: INK, size: 5 } };
  return plot("levels", [{ type: "bar", y: seen, name: "Share", marker: { color: SKY } }, dots], label, "Share of time");
}
