// The figures of points and curves. Each takes what is shown, and gives Plotly's data and layout.

const CELL_PX = 2;
const EVIDENCE_PX = 240;
const MIN_LINE_FIXES = 10;
// Each panel's title, and the least range that it shows, so that noise does not look like a pull.
const COURSE = { east: ["East (m)", 20], north: ["North (m)", 20], up: ["Up (m)", 20], clock: ["Clock (µs)", 0.2] };

function against(shown, word, times, values, [low, high], heightPx, more) {
  const drawn = values.map((value) => (value === null ? null : Math.min(Math.max(value, low), high)));
  const timeCell = CELL_PX * pixel(shown) * 1.4;
  const kept = sparse(shown, times, times, drawn, timeCell, (CELL_PX * (high - low)) / heightPx);
  const columns = new Set(pick(times, kept)).size;
  return markers(word, columns * 9 < shown.width ? 6.5 : 4.5, {
    x: pick(times, kept).map(stamp), y: pick(drawn, kept), customdata: pick(values, kept), cliponaxis: false, ...more(kept),
  });
}

// Beside the last spoofed values, unless another series ends there too.
function spoofedTag(data, [low, high], apart) {
  const own = data.find((trace) => trace.name === "spoofed" && trace.y.length);
  const last = own?.y.slice(-15).sort((one, other) => one - other);
  const y = last?.[last.length >> 1];
  if (!own || data.some((trace) => trace !== own && Math.abs(trace.y.at(-1) - y) < apart * (high - low))) return [];
  const side = y > (low + high) / 2 + 0.2 * (high - low) ? { yanchor: "top", yshift: -5 } : { yanchor: "bottom", yshift: 5 };
  return [tag("spoofed", own.x.at(-1), y, { yref: own.yaxis ?? "y", xanchor: "right", ...side })];
}

// Less the line through the credible clocks in view, so that zooming in uncovers what a day's wander hides.
function levelled(shown, fixes) {
  const points = fixes.flatMap(([, own]) =>
    own.time.flatMap((time, index) => (own.credible[index] && inView(shown, time) ? [[time, own.clock[index]]] : [])));
  const mean = (term) => points.reduce((sum, point) => sum + term(point), 0) / points.length;
  const [middle, level] = [mean(([time]) => time), mean(([, clock]) => clock)];
  const slope = mean(([time, clock]) => (time - middle) * clock) / mean(([time]) => (time - middle) ** 2);
  if (points.length < MIN_LINE_FIXES || !Number.isFinite(slope)) return fixes;
  const off = (own) => own.clock.map((clock, index) => clock - level - slope * (own.time[index] - middle));
  return fixes.map(([word, own]) => [word, { ...own, clock: off(own) }]);
}

function evidence(shown, name, title, unit, range) {
  const view = DATA.views[shown.view];
  if (!view.has.includes(name)) return { message: "These signals have no such measurement that can be used." };
  const series = wanted(shown, view.series).map(([word, own]) => [word, pick(view.times, own.epoch), own]);
  const ends = range(series.map(([, times, own]) => [times, own[name]]));
  const data = series.map(([word, times, own]) =>
    against(shown, word, times, own[name], ends, EVIDENCE_PX, (kept) => ({
      text: pick(view.labels, pick(own.label, kept)),
      hovertemplate: `%{text} ${word}<br>%{customdata} ${unit}<br>%{x}<extra></extra>`,
    })));
  const yaxis = axis(`${title} (${unit})`, { range: ends, fixedrange: true });
  const annotations = name === "cn0" ? [] : spoofedTag(data, ends, 0);
  return { data, layout: timeLayout(shown, EVIDENCE_PX, { yaxis, annotations, shapes: shades(shown) }) };
}

const frames = (axes) => Object.values(axes).map(({ domain: [y0, y1] }) =>
  ({ type: "rect", layer: "below", xref: "paper", yref: "paper", x0: 0, x1: 1, y0, y1, line: { color: RULE, width: 1 } }));

// A dotted line from the last trusted fix to the last false one, and their names.
function pull(data, half) {
  const ends = ["trusted", "spoofed"].map((word) => data.find((trace) => trace.name === word && trace.x.length));
  if (!ends.every(Boolean)) return {};
  const [[x0, y0], [x1, y1]] = ends.map((trace) => [trace.x.at(-1), trace.y.at(-1)]);
  const metres = Math.hypot(x1 - x0, y1 - y0);
  if (metres < half / 2) return {};
  const length = metres < 1e4 ? `${Math.round(metres)} m` : `${(metres / 1e3).toFixed(1)} km`;
  const beside = (word, x, y, other) => tag(word, x, y, { yshift: y >= other ? 14 : -14 });
  return {
    shapes: [{ type: "line", layer: "below", x0, y0, x1, y1, line: { color: BODY.color, width: 1, dash: "dot" } }],
    annotations: [
      beside("trusted", x0, y0, y1), beside("spoofed", x1, y1, y0),
      { text: `${length} horizontally`, x: (x0 + x1) / 2, y: (y0 + y1) / 2, showarrow: false, bgcolor: "#fff" },
    ],
  };
}

const TIME_FIGURES = {
  ...TIMELINES,
  code: (shown) => evidence(shown, "code", "Difference", "m", (series) => extent(shown, series, 4, 0.01)),
  phase: (shown) => evidence(shown, "phase", "Fraction", "cycles", () => [-0.52, 0.52]),
  cn0: (shown) => evidence(shown, "cn0", "C/N0", "dB-Hz", (series) => extent(shown, series, 10)),

  course(shown) {
    const fixes = levelled(shown, wanted(shown, shown.receiver.fixes));
    const [axes, annotations] = [{}, []];
    const data = Object.entries(COURSE).flatMap(([name, [title, least]], row) => {
      const range = extent(shown, fixes.map(([, own]) => [own.time, own[name]]), least);
      const suffix = row ? row + 1 : "";
      const domain = [0.78 - row * 0.26, 1 - row * 0.26].map((part) => Math.max(part, 0));
      axes[`yaxis${suffix}`] = axis(title, { range, domain, anchor: "x", fixedrange: true, nticks: 4, exponentformat: "none" });
      const panel = fixes.map(([word, own]) => against(shown, word, own.time, own[name], range, 80, () => ({
        yaxis: `y${suffix}`, hovertemplate: `${word}<br>${title}: %{y:.5~r}<br>%{x}<extra></extra>`,
      })));
      annotations.push(...spoofedTag(panel, range, 0.3));
      return panel;
    });
    return { data, layout: timeLayout(shown, 370, { ...axes, annotations, shapes: [...frames(axes), ...shades(shown)] }, "y4") };
  },

  power(shown) {
    const { time, level } = shown.receiver.power;
    const data = [{
      x: time.map(stamp), y: level, mode: "lines", line: { color: BODY.color, width: 1.5 },
      hovertemplate: "%{y} dB<br>%{x}<extra></extra>",
    }];
    const yaxis = axis("Power (dB)", { range: extent(shown, [[time, level]], 2), fixedrange: true });
    return { data, layout: timeLayout(shown, 200, { yaxis, shapes: shades(shown) }) };
  },
};

const FIGURES = {
  ...TIME_FIGURES,
  sky,

  track(shown) {
    const fixes = wanted(shown, shown.receiver.fixes);
    const [east, north] = ["east", "north"].map((name) => extent(shown, fixes.map(([, own]) => [own.time, own[name]]), 20));
    const half = Math.max(east[1] - east[0], north[1] - north[0]) * 0.6;
    const around = ([low, high]) => [(low + high) / 2 - half, (low + high) / 2 + half];
    const data = fixes.map(([word, own]) => {
      const kept = sparse(shown, own.time, own.east, own.north, half / 1000, half / 1000);
      return markers(word, 6.5, {
        x: pick(own.east, kept), y: pick(own.north, kept), text: pick(own.time, kept).map(clockTime),
        hovertemplate: `${word}<br>%{x} m east, %{y} m north<br>%{text}<extra></extra>`,
      });
    });
    const both = { zeroline: true, zerolinecolor: "#b9c1cd", exponentformat: "none", nticks: 6, tickangle: 0 };
    const xaxis = axis("East (m)", { range: around(east), ...both });
    const yaxis = axis("North (m)", { range: around(north), scaleanchor: "x", ...both });
    return { data, layout: layout(370, { xaxis, yaxis, ...pull(data, half) }) };
  },

  peaks(shown) {
    const { chips, level, tracks } = shown.receiver.peaks[shown.index];
    const curve = { x: chips, y: level, mode: "lines", line: { color: BODY.color, width: 1.5 }, hoverinfo: "x+y" };
    const marks = DRAWN_IN_ORDER.flatMap((word) => {
      const own = tracks.filter((track) => track.verdict === word && !shown.off.has(word));
      const hovertemplate = `${word}<br>%{x} chips<extra></extra>`;
      return own.length ? [markers(word, 13, { x: own.map((track) => track.chips), y: own.map((track) => track.level), hovertemplate })] : [];
    });
    return { data: [curve, ...marks], layout: layout(250, { xaxis: axis("Delay (chips)"), yaxis: axis("Over the noise (dB)") }) };
  },
};
