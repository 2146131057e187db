// A receiver's fixes: east against north, and each coordinate and the clock against time.

const MIN_LINE_FIXES = 10;
// Each panel's title, and the least range that it shows, so that noise does not look like a pull.
const COURSE = {
  east: ["East (m)", 20],
  north: ["North (m)", 20],
  up: ["Up (m)", 20],
  clock: ["Clock (µs)", 0.2],
};

// Less the line through the credible clocks in view, so that zooming in uncovers what a day's wander hides.
function levelled(shown, fixes) {
  const points = fixes.flatMap(([, own]) =>
    own.time.flatMap((time, index) =>
      own.credible[index] && inView(shown, time) ? [[time, own.clock[index]]] : [],
    ),
  );
  const mean = (term) => points.reduce((sum, point) => sum + term(point), 0) / points.length;
  const [middle, level] = [mean(([time]) => time), mean(([, clock]) => clock)];
  const slope = mean(([time, clock]) => (time - middle) * clock) / mean(([time]) => (time - middle) ** 2);
  if (points.length < MIN_LINE_FIXES || !Number.isFinite(slope)) return fixes;
  const off = (own) => own.clock.map((clock, index) => clock - level - slope * (own.time[index] - middle));
  return fixes.map(([word, own]) => [word, { ...own, clock: off(own) }]);
}

const frames = (axes) =>
  Object.values(axes).map(({ domain: [y0, y1] }) => ({
    type: "rect",
    layer: "below",
    xref: "paper",
    yref: "paper",
    x0: 0,
    x1: 1,
    y0,
    y1,
    line: { color: RULE, width: 1 },
  }));

// A dotted line to the last false fix in view from the latest trusted one up to then, and their names.
function pull(shown, { trusted, spoofed }, half) {
  const last = (own, until) => own?.time.findLastIndex((time) => inView(shown, time) && time <= until) ?? -1;
  const to = last(spoofed, Infinity);
  const from = to < 0 ? -1 : last(trusted, spoofed.time[to]);
  if (from < 0) return {};
  const [x0, y0, x1, y1] = [trusted.east[from], trusted.north[from], spoofed.east[to], spoofed.north[to]];
  const metres = Math.hypot(x1 - x0, y1 - y0);
  if (metres < half / 2) return {};
  const length = metres < 1e4 ? `${Math.round(metres)} m` : `${(metres / 1e3).toFixed(1)} km`;
  const beside = (word, x, y, other) => tag(word, x, y, { yshift: y >= other ? 14 : -14 });
  return {
    shapes: [
      { type: "line", layer: "below", x0, y0, x1, y1, line: { color: BODY.color, width: 1, dash: "dot" } },
    ],
    annotations: [
      beside("trusted", x0, y0, y1),
      beside("spoofed", x1, y1, y0),
      {
        text: `${length} horizontally`,
        x: (x0 + x1) / 2,
        y: (y0 + y1) / 2,
        showarrow: false,
        bgcolor: "#fff",
      },
    ],
  };
}

function course(shown) {
  const fixes = levelled(shown, wanted(shown, shown.receiver.fixes));
  const [axes, annotations] = [{}, []];
  const data = Object.entries(COURSE).flatMap(([name, [title, least]], row) => {
    const range = extent(
      shown,
      fixes.map(([, own]) => [own.time, own[name]]),
      least,
    );
    const suffix = row ? row + 1 : "";
    const domain = [0.78 - row * 0.26, 1 - row * 0.26].map((part) => Math.max(part, 0));
    axes[`yaxis${suffix}`] = axis(title, {
      range,
      domain,
      anchor: "x",
      fixedrange: true,
      nticks: 4,
      exponentformat: "none",
    });
    const panel = fixes.map(([word, own]) =>
      against(shown, word, own.time, own[name], range, 80, () => ({
        yaxis: `y${suffix}`,
        hovertemplate: `${word}<br>${title}: %{y:.5~r}<br>%{x}<extra></extra>`,
      })),
    );
    annotations.push(...spoofedTag(panel, range, 0.3));
    return panel;
  });
  return {
    data,
    layout: timeLayout(
      shown,
      370,
      { ...axes, annotations, shapes: [...frames(axes), ...shades(shown)] },
      "y4",
    ),
  };
}

function track(shown) {
  const fixes = wanted(shown, shown.receiver.fixes);
  const [east, north] = ["east", "north"].map((name) =>
    extent(
      shown,
      fixes.map(([, own]) => [own.time, own[name]]),
      20,
    ),
  );
  const half = Math.max(east[1] - east[0], north[1] - north[0]) * 0.6;
  const around = ([low, high]) => [(low + high) / 2 - half, (low + high) / 2 + half];
  const data = fixes.map(([word, own]) => {
    const kept = sparse(shown, own.time, own.east, own.north, half / 1000, half / 1000);
    return markers(word, 6.5, {
      x: pick(own.east, kept),
      y: pick(own.north, kept),
      text: pick(own.time, kept).map(clockTime),
      hovertemplate: `${word}<br>%{x} m east, %{y} m north<br>%{text}<extra></extra>`,
    });
  });
  const both = { zeroline: true, zerolinecolor: "#b9c1cd", exponentformat: "none", nticks: 6, tickangle: 0 };
  const xaxis = axis("East (m)", { range: around(east), ...both });
  const yaxis = axis("North (m)", { range: around(north), scaleanchor: "x", ...both });
  return { data, layout: layout(370, { xaxis, yaxis, ...pull(shown, Object.fromEntries(fixes), half) }) };
}
