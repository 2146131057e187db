// The figures of points and curves. Each takes what is shown, and gives Plotly's data and layout.

const CELL_PX = 2;
const EVIDENCE_PX = 240;

function against(shown, word, times, values, [low, high], heightPx, more) {
  const drawn = values.map((value) => (value === null ? null : Math.min(Math.max(value, low), high)));
  const timeCell = CELL_PX * pixel(shown) * 1.4;
  const kept = sparse(shown, times, times, drawn, timeCell, (CELL_PX * (high - low)) / heightPx);
  const columns = new Set(pick(times, kept)).size;
  return markers(word, columns * 9 < shown.width ? 6.5 : 4.5, {
    x: pick(times, kept).map(stamp),
    y: pick(drawn, kept),
    customdata: pick(values, kept),
    cliponaxis: false,
    ...more(kept),
  });
}

// Beside the last spoofed values, unless another series ends there too.
function spoofedTag(data, [low, high], apart) {
  const own = data.find((trace) => trace.name === "spoofed" && trace.y.length);
  const last = own?.y.slice(-15).sort((one, other) => one - other);
  const y = last?.[last.length >> 1];
  if (!own || data.some((trace) => trace !== own && Math.abs(trace.y.at(-1) - y) < apart * (high - low)))
    return [];
  const side =
    y > (low + high) / 2 + 0.2 * (high - low)
      ? { yanchor: "top", yshift: -5 }
      : { yanchor: "bottom", yshift: 5 };
  return [tag("spoofed", own.x.at(-1), y, { yref: own.yaxis ?? "y", xanchor: "right", ...side })];
}

function evidence(shown, name, title, unit, range) {
  const view = DATA.views[shown.view];
  if (!view.has.includes(name))
    return { message: "These signals have no such measurement that can be used." };
  const series = wanted(shown, view.series).map(([word, own]) => [word, pick(view.times, own.epoch), own]);
  const ends = range(series.map(([, times, own]) => [times, own[name]]));
  const data = series.map(([word, times, own]) =>
    against(shown, word, times, own[name], ends, EVIDENCE_PX, (kept) => ({
      text: pick(view.labels, pick(own.label, kept)),
      hovertemplate: `%{text} ${word}<br>%{customdata} ${unit}<br>%{x}<extra></extra>`,
    })),
  );
  const yaxis = axis(`${title} (${unit})`, { range: ends, fixedrange: true });
  const annotations = name === "cn0" ? [] : spoofedTag(data, ends, 0);
  return { data, layout: timeLayout(shown, EVIDENCE_PX, { yaxis, annotations, shapes: shades(shown) }) };
}

const TIME_FIGURES = {
  ...TIMELINES,
  course,
  code: (shown) => evidence(shown, "code", "Difference", "m", (series) => extent(shown, series, 4, 0.01)),
  phase: (shown) => evidence(shown, "phase", "Fraction", "cycles", () => [-0.52, 0.52]),
  cn0: (shown) => evidence(shown, "cn0", "C/N0", "dB-Hz", (series) => extent(shown, series, 10)),

  power(shown) {
    const { time, level } = shown.receiver.power;
    const data = [
      {
        x: time.map(stamp),
        y: level,
        mode: "lines",
        line: { color: BODY.color, width: 1.5 },
        hovertemplate: "%{y} dB<br>%{x}<extra></extra>",
      },
    ];
    const yaxis = axis("Power (dB)", { range: extent(shown, [[time, level]], 2), fixedrange: true });
    return { data, layout: timeLayout(shown, 200, { yaxis, shapes: shades(shown) }) };
  },
};

const FIGURES = {
  ...TIME_FIGURES,
  sky,
  track,

  peaks(shown) {
    const { chips, level, tracks } = shown.receiver.peaks[shown.index];
    const curve = {
      x: chips,
      y: level,
      mode: "lines",
      line: { color: BODY.color, width: 1.5 },
      hoverinfo: "x+y",
    };
    const marks = DRAWN_IN_ORDER.flatMap((word) => {
      const own = tracks.filter((track) => track.verdict === word && !shown.off.has(word));
      const hovertemplate = `${word}<br>%{x} chips<extra></extra>`;
      return own.length
        ? [
            markers(word, 13, {
              x: own.map((track) => track.chips),
              y: own.map((track) => track.level),
              hovertemplate,
            }),
          ]
        : [];
    });
    return {
      data: [curve, ...marks],
      layout: layout(250, { xaxis: axis("Delay (chips)"), yaxis: axis("Over the noise (dB)") }),
    };
  },
};
