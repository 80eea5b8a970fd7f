// What the charts share. plotly reads markup in its labels, so no user's text is ever given to it.

import { element } from "./dom.js";

// plotly adds an inline stylesheet for its maps, which the page's policy forbids and does not need.
document.head.appendChild = (node) =>
  node.tagName === "STYLE" && node.textContent ? node : Node.prototype.appendChild.call(document.head, node);

let loading;

/** It is large, so the numbers do not wait for it. A failed attempt is made again. */
export function loadPlotly() {
  loading ??= new Promise((onload, reject) => {
    const onerror = () => {
      loading = null;
      reject(new Error("The chart library did not load."));
    };
    document.head.append(element("script", { src: "page/plotly.min.js", onload, onerror }));
  });
  return loading;
}

const rootStyle = () => getComputedStyle(document.documentElement);
export const colour = (name) => rootStyle().getPropertyValue(`--${name}`).trim();
export const rem = (size) => size * parseFloat(rootStyle().fontSize);

export function faint(name, opacity) {
  return colour(name) + Math.round(255 * opacity).toString(16).padStart(2, "0");
}

export function axis(more) {
  return { gridcolor: faint("rule", 0.7), linecolor: colour("rule"), zeroline: false, fixedrange: true, ...more };
}

export function plot(box, traces, layout, more = {}) {
  if (!box.firstChild) box.append(element("div"));
  const common = {
    width: box.clientWidth,
    height: box.clientHeight,
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { family: rootStyle().fontFamily, size: rem(0.82), color: colour("soft") },
    hoverlabel: { bgcolor: colour("card"), bordercolor: colour("soft"), font: { color: colour("ink") } },
    showlegend: false,
  };
  const options = { displayModeBar: false, doubleClick: false, showTips: false, ...more };
  Plotly.react(box.firstChild, traces, { ...common, ...layout }, options);
}
