// Satellites by azimuth and elevation, as seen from above with north at the top.

const SIDES = ["top center", "bottom center", "middle right", "middle left"];

function sky(shown) {
  const series = wanted(shown, shown.receiver.sky.series);
  const named = new Map();
  // A satellite is named once, and away from the names of its neighbours.
  const name = (own, index) => {
    if (named.has(own.names[index])) return { text: "", side: SIDES[0] };
    const [radius, angle] = [90 - own.elevation[index], (own.azimuth[index] * Math.PI) / 180];
    const [x, y] = [radius * Math.sin(angle), radius * Math.cos(angle)];
    const taken = [...named.values()].filter(
      (other) => Math.abs(other.x - x) < 13 && Math.abs(other.y - y) < 10,
    );
    const side = SIDES.find((free) => taken.every((other) => other.side !== free)) ?? SIDES[0];
    named.set(own.names[index], { x, y, side });
    return { text: own.names[index], side };
  };
  const labelled = series.map(([word, own]) => [word, own, own.names.map((_, index) => name(own, index))]);
  const data = labelled.map(([word, own, labels]) =>
    markers(word, word === "spoofed" ? 12 : 9, {
      type: "scatterpolar",
      mode: "markers+text",
      theta: own.azimuth,
      r: own.elevation.map((angle) => Math.max(angle, 0)),
      text: labels.map((label) => label.text),
      textposition: labels.map((label) => label.side),
      textfont: { size: 9 },
      cliponaxis: false,
      hovertext: own.names.map(
        (satellite, index) =>
          `${satellite} ${word}<br>azimuth ${own.azimuth[index]}°, elevation ${own.elevation[index]}°`,
      ),
      hoverinfo: "text",
    }),
  );
  const lines = { gridcolor: RULE, linecolor: RULE };
  const polar = {
    radialaxis: {
      range: [90, 0],
      tickvals: [30, 60],
      ticksuffix: "°",
      tickfont: { size: 9 },
      ticks: "",
      showline: false,
      ...lines,
    },
    angularaxis: {
      direction: "clockwise",
      rotation: 90,
      tickvals: [0, 90, 180, 270],
      ticktext: [..."NESW"],
      ...lines,
    },
  };
  const margin = { l: 26, r: 26, t: 26, b: 26 };
  return { data, layout: layout(Math.min(shown.width, 420), { polar, dragmode: false, margin }) };
}
