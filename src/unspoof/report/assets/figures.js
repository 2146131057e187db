// The figures of points and curves. Each takes what is shown, and gives Plotly's data and layout.

const CELL_PX = 2;
const EVIDENCE_PX = 250;
// Each panel's title, and the least range that it shows, so that noise does not look like a pull.
const COURSE = { east: ["East (m)", 20], north: ["North (m)", 20], up: ["Up (m)", 20], clock: ["Clock (µs)", 0.2] };

function against(shown, word, times, values, [low, high], heightPx, more) {
  const drawn = values.map((value) => (value === null ? null : Math.min(Math.max(value, low), high)));
  const timeCell = (CELL_PX * (shown.span[1] - shown.span[0])) / shown.width;
  const kept = sparse(shown, times, times, drawn, timeCell, (CELL_PX * (high - low)) / heightPx);
  return markers(word, 4.5, {
    x: pick(times, kept).map(stamp), y: pick(drawn, kept), customdata: pick(values, kept), cliponaxis: false, ...more(kept),
  });
}

function evidence(shown, name, title, unit, range) {
  const view = DATA.views[shown.view];
  if (!view.has.includes(name)) return { message: "These signals have no such measurement that can be used." };
  const series = inOrder(view.series).map(([word, own]) => [word, pick(view.times, own.epoch), own]);
  const ends = range(series.map(([, times, own]) => [times, own[name]]));
  const data = series.map(([word, times, own]) =>
    against(shown, word, times, own[name], ends, EVIDENCE_PX, (kept) => ({
      text: pick(view.labels, pick(own.label, kept)),
      hovertemplate: `%{text} ${word}<br>%{customdata} ${unit}<br>%{x}<extra></extra>`,
    })));
  const yaxis = axis(`${title} (${unit})`, { range: ends, fixedrange: true });
  return { data, layout: timeLayout(shown, EVIDENCE_PX, { yaxis, shapes: shades(shown) }) };
}

const TIME_FIGURES = {
  ...TIMELINES,
  code: (shown) => evidence(shown, "code", "Difference", "m", (series) => extent(shown, series, 4, 0.01)),
  phase: (shown) => evidence(shown, "phase", "Fraction", "cycles", () => [-0.52, 0.52]),
  cn0: (shown) => evidence(shown, "cn0", "C/N0", "dB-Hz", (series) => extent(shown, series, 10)),

  course(shown) {
    const fixes = inOrder(shown.receiver.fixes);
    const axes = {};
    const data = Object.entries(COURSE).flatMap(([name, [title, least]], row) => {
      const range = extent(shown, fixes.map(([, own]) => [own.time, own[name]]), least);
      const suffix = row ? row + 1 : "";
      const domain = [0.76 - row * 0.253, 0.98 - row * 0.253];
      axes[`yaxis${suffix}`] = axis(title, { range, domain, anchor: "x", fixedrange: true, nticks: 4, exponentformat: "none" });
      return fixes.map(([word, own]) => against(shown, word, own.time, own[name], range, 80, () => ({
        yaxis: `y${suffix}`, showlegend: !row, hovertemplate: `${word}<br>${title}: %{y}<br>%{x}<extra></extra>`,
      })));
    });
    return { data, layout: timeLayout(shown, 390, { ...axes, shapes: shades(shown) }, "y4") };
  },

  power(shown) {
    const { time, level } = shown.receiver.power;
    const data = [{
      x: time.map(stamp), y: level, mode: "lines", line: { color: BODY.color, width: 1.5 },
      hovertemplate: "%{y} dB<br>%{x}<extra></extra>",
    }];
    const yaxis = axis("Power (dB)", { range: extent(shown, [[time, level]], 2), fixedrange: true });
    return { data, layout: timeLayout(shown, 200, { yaxis, showlegend: false, shapes: shades(shown) }) };
  },
};

const FIGURES = {
  ...TIME_FIGURES,

  track(shown) {
    const fixes = inOrder(shown.receiver.fixes);
    const [east, north] = ["east", "north"].map((name) => extent(shown, fixes.map(([, own]) => [own.time, own[name]]), 20));
    const half = Math.max(east[1] - east[0], north[1] - north[0]) * 0.53;
    const around = ([low, high]) => [(low + high) / 2 - half, (low + high) / 2 + half];
    const data = fixes.map(([word, own]) => {
      const kept = sparse(shown, own.time, own.east, own.north, half / 1000, half / 1000);
      return markers(word, 6.5, {
        x: pick(own.east, kept), y: pick(own.north, kept), text: pick(own.time, kept).map(clockTime),
        hovertemplate: `${word}<br>%{x} m east, %{y} m north<br>%{text}<extra></extra>`,
      });
    });
    const both = { zeroline: true, zerolinecolor: "#b9c1cd", exponentformat: "none", nticks: 6 };
    const xaxis = axis("East (m)", { range: around(east), ...both });
    return { data, layout: layout(390, { xaxis, yaxis: axis("North (m)", { range: around(north), scaleanchor: "x", ...both }) }) };
  },

  sky(shown) {
    const series = inOrder(shown.receiver.sky.series);
    const named = new Set();
    const data = series.map(([word, own]) => markers(word, word === "spoofed" ? 12 : 9, {
      type: "scatterpolar", mode: "markers+text", theta: own.azimuth, r: own.elevation.map((angle) => Math.max(angle, 0)),
      text: own.names.map((name) => (named.has(name) ? "" : named.add(name) && name)),
      textposition: "top center", textfont: { size: 9 }, cliponaxis: false,
      hovertext: own.names.map((name, index) => `${name} ${word}<br>azimuth ${own.azimuth[index]}°, elevation ${own.elevation[index]}°`),
      hoverinfo: "text",
    }));
    const lines = { gridcolor: RULE, linecolor: RULE };
    const polar = {
      radialaxis: { range: [90, 0], tickvals: [30, 60], ticksuffix: "°", tickfont: { size: 9 }, ticks: "", showline: false, ...lines },
      angularaxis: { direction: "clockwise", rotation: 90, tickvals: [0, 90, 180, 270], ticktext: [..."NESW"], ...lines },
    };
    const figure = layout(Math.min(shown.width + 20, 420), { polar, dragmode: false, margin: { l: 26, r: 26, t: 50, b: 26 } });
    figure.legend.y = 1.07;
    return { data, layout: figure };
  },

  peaks(shown) {
    const { chips, level, tracks } = shown.receiver.peaks[shown.index];
    const curve = { x: chips, y: level, mode: "lines", line: { color: BODY.color, width: 1.5 }, showlegend: false, hoverinfo: "x+y" };
    const marks = DRAWN_IN_ORDER.flatMap((word) => {
      const own = tracks.filter((track) => track.verdict === word);
      const hovertemplate = `${word}<br>%{x} chips<extra></extra>`;
      return own.length ? [markers(word, 13, { x: own.map((track) => track.chips), y: own.map((track) => track.level), hovertemplate })] : [];
    });
    return { data: [curve, ...marks], layout: layout(250, { xaxis: axis("Delay (chips)"), yaxis: axis("Over the noise (dB)") }) };
  },
};
