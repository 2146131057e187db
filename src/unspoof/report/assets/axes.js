// What all figures share. A time is milliseconds since the first epoch, and `shown.span` is the zoom.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const BODY = getComputedStyle(document.body);
const RULE = BODY.getPropertyValue("--rule");
const MARGIN = { l: 78, r: 10, t: 6, b: 42 };
// The gravest last, so that nothing covers it.
const DRAWN_IN_ORDER = ["unverified", "clear", "authentic", "trusted", "suspect", "spoofed"];
const NARROW_PX = 6;
const MOST_SHADES = 20;

// As text, because Plotly reads a number as a time in the viewer's own zone.
const stamp = (time) => new Date(DATA.start + time).toISOString().slice(0, -1).replace("T", " ");
const clockTime = (time) =>
  stamp(time)
    .slice(DATA.length < 864e5 ? 11 : 0)
    .replace(/\.?0{0,3}$/, "");

function unstamp(text) {
  const [year, month, day = 1, hour = 0, minute = 0, second = 0] = text.split(/[- :]/).map(Number);
  return Date.UTC(year, month - 1, day, hour, minute) + second * 1000 - DATA.start;
}

const inView = (shown, time) => time >= shown.span[0] && time <= shown.span[1];
const pixel = (shown) => (shown.span[1] - shown.span[0]) / (shown.width - MARGIN.l - MARGIN.r);
const inOrder = (byWord) =>
  DRAWN_IN_ORDER.filter((word) => word in byWord).map((word) => [word, byWord[word]]);

// Without the words that the reader has switched off.
const wanted = (shown, byWord) => inOrder(byWord).filter(([word]) => !shown.off.has(word));

function axis(title, more) {
  return {
    title: { text: title, standoff: 6 },
    gridcolor: "#edf0f4",
    linecolor: RULE,
    showline: true,
    mirror: true,
    zeroline: false,
    ...more,
  };
}

function layout(height, more) {
  return {
    height,
    margin: MARGIN,
    font: { family: BODY.fontFamily, size: 11, color: BODY.color },
    hovermode: "closest",
    hoverlabel: { align: "left" },
    showlegend: false,
    ...more,
  };
}

function timeLayout(shown, height, more, anchor = "y") {
  const xaxis = axis("", {
    type: "date",
    range: shown.span.map(stamp),
    anchor,
    hoverformat: "%H:%M:%S.%L",
    tickangle: 0,
  });
  // Labels with seconds are wider.
  const labelPx = shown.span[1] - shown.span[0] < 24e4 ? 80 : 55;
  xaxis.nticks = Math.min(Math.max(3, Math.floor((shown.width - MARGIN.l) / labelPx)), 9);
  return layout(height, { xaxis, ...more });
}

// Bars in view as [first, end, label], each at least two pixels long.
function visible(bars, shown) {
  const [from, to] = shown.span;
  const least = 2 * pixel(shown);
  return bars.first.flatMap((first, index) => {
    const end = Math.max(bars.last[index] + bars.step[index], first + least);
    return end < from || first > to ? [] : [[Math.max(first, from), Math.min(end, to), index]];
  });
}

// Joins the bars that touch. They must be in order of time.
function joined(bars) {
  const whole = [];
  for (const [first, end] of bars) {
    const last = whole.at(-1);
    if (last && first <= last[1]) last[1] = Math.max(last[1], end);
    else whole.push([first, end]);
  }
  return whole;
}

const byTime = (one, other) => one[0] - other[0];

// Tints the times at which the site was spoofed or suspect, while they are few enough to tell apart.
function shades(shown) {
  const shapes = ["suspect", "spoofed"].flatMap((word) => {
    const bars = DATA.states.bars[word];
    return joined(bars ? visible(bars, shown).sort(byTime) : []).map(([first, end]) => ({
      type: "rect",
      layer: "below",
      yref: "paper",
      y0: 0,
      y1: 1,
      x0: stamp(first),
      x1: stamp(end),
      fillcolor: DATA.looks[word].colour,
      opacity: end - first < NARROW_PX * pixel(shown) ? 0.4 : 0.07,
      line: { width: 0 },
    }));
  });
  return shapes.length <= MOST_SHADES ? shapes : [];
}

function markers(word, size, more) {
  const { colour, symbol } = DATA.looks[word];
  const solid = symbol === "circle";
  const marker = {
    color: colour,
    symbol,
    size: solid ? size * 0.8 : size,
    line: { color: colour, width: solid ? 0 : 1 + size / 25 },
  };
  return { type: "scatter", mode: "markers", name: word, uid: word + (more.yaxis ?? ""), marker, ...more };
}

// Names a crowd of markers, whose shapes cannot be made out.
function tag(word, x, y, more) {
  return {
    text: word,
    x,
    y,
    showarrow: false,
    font: { color: DATA.looks[word].colour, weight: 600 },
    bgcolor: "#fffd",
    borderpad: 1,
    ...more,
  };
}

// The indices of the points in view, without those that another would cover. A lone point always stays.
function sparse(shown, times, xs, ys, xCell, yCell) {
  const taken = new Set();
  return [...times.keys()].filter((index) => {
    if (ys[index] === null || !inView(shown, times[index])) return false;
    const cell = `${Math.round(xs[index] / xCell)} ${Math.round(ys[index] / yCell)}`;
    return !taken.has(cell) && taken.add(cell);
  });
}

// The range of the values in view, but for a share at either end, with a margin and at least `least` wide.
function extent(shown, series, least, share = 0) {
  const drawn = ([times, values]) =>
    values.filter((value, index) => value !== null && inView(shown, times[index]));
  const sorted = Float64Array.from(series.flatMap(drawn)).sort();
  const cut = Math.floor(sorted.length * share);
  const [low, high] = [sorted[cut] ?? 0, sorted[sorted.length - 1 - cut] ?? 0];
  const half = Math.max((high - low) * (share ? 0.62 : 0.58), least / 2);
  return [(low + high) / 2 - half, (low + high) / 2 + half];
}

const pick = (values, indices) => indices.map((index) => values[index]);
