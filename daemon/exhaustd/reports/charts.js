"use strict";
{
  const { axis, panels } = JSON.parse(document.getElementById("chart-data").textContent);
  const colours = ["#17629b", "#d2691e", "#3d8b5f", "#8456a8", "#b8386b", "#6b7280"];
  const rule = { gridcolor: "#e6e9ed", zerolinecolor: "#c3c9d1", linecolor: "#c3c9d1" };
  const plots = [...document.querySelectorAll(".plot")];

  // A value between two gaps has no line to lie on, so it gets a dot.
  const alone = (y) => y.map((_, i) => (y[i - 1] == null && y[i + 1] == null ? 3 : 0));

  // Plotly shows a number on a date axis in the reader's zone, and text with no zone as it is.
  const along = ({ type }) => (x) => (type === "date" ? new Date(x).toISOString().slice(0, -1) : x);

  const trace = (panel) => (line, index) => ({
    ...line,
    x: line.x.map(along(panel.axis)),
    mode: "lines",
    line: { width: 1.1, color: colours[index], simplify: false },
    ...(alone(line.y).some((size, i) => size && line.y[i] != null) && {
      mode: "lines+markers",
      marker: { size: alone(line.y), opacity: 1, line: { width: 0 } },
    }),
    ...(panel.dotted && { mode: "lines+markers", marker: { size: 5 } }),
  });

  const shade = ([x0, x1]) => ({
    type: "rect", yref: "paper", x0: along(axis)(x0), x1: along(axis)(x1), y0: 0, y1: 1, layer: "below",
    fillcolor: "#fbdcd9", line: { width: 0 },
  });

  const layout = (panel) => ({
    margin: { l: 56, r: 14, t: 24, b: panel.axis.type === "date" ? 40 : 28 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: "#4a5562" },
    paper_bgcolor: "rgba(0,0,0,0)",
    hovermode: "x unified",
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // or it takes the scroll
    showlegend: panel.lines.length > 1,
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", bgcolor: "rgba(0,0,0,0)" },
    xaxis: { ...rule, type: panel.axis.type, range: panel.axis.range.map(along(panel.axis)), showline: true, zeroline: false },
    yaxis: {
      ...rule, fixedrange: true, nticks: 5, tickformat: ",~g",
      ...(panel.logarithmic && { type: "log", dtick: "D2" }),
      ...(panel.range && { range: panel.range }),
    },
    shapes: panel.shaded.map(shade),
  });

  // Zooming one chart zooms all that share its axis.
  let following = false;
  const follow = async (leader) => {
    if (following) return;
    following = true;
    const range = leader.layout.xaxis.range;
    const others = plots.filter((plot, index) => plot !== leader && !panels[index].axis);
    await Promise.all(others.map((plot) => Plotly.relayout(plot, { "xaxis.range": [...range] })));
    following = false;
  };

  const options = { displayModeBar: false, responsive: true, doubleClick: "reset", showTips: false };
  plots.forEach(async (plot, index) => {
    const panel = { axis, ...panels[index] };
    await Plotly.newPlot(plot, panel.lines.map(trace(panel)), layout(panel), options);
    if (panel.axis === axis) plot.on("plotly_relayout", () => follow(plot));
  });
}
