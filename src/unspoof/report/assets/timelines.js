// Bars against time. A word is told by its row or by the height of its bar, as well as by colour and hatching.

// Each verdict's offset and height within a row, so that a satellite can show all of them at once.
// The tallest is drawn first.
const IN_ROW = { spoofed: [-0.39, 0.78], authentic: [0.01, 0.38], unverified: [-0.24, 0.13] };
const STATES = ["spoofed", "suspect", "unverified", "clear"];
const ALL_ROWS_PX = { screen: 1150, paper: 840 };

function bars(shown, word, found, [offset, width]) {
  const { colour, hatch } = DATA.looks[word];
  const shape = found.map((bar) => (bar.end - bar.first > NARROW_PX * pixel(shown) ? hatch : ""));
  return {
    type: "bar",
    orientation: "h",
    name: word,
    uid: word,
    offset,
    width,
    base: found.map((bar) => stamp(bar.first)),
    x: found.map((bar) => bar.end - bar.first),
    y: found.map((bar) => bar.row),
    hovertext: found.map((bar) => bar.text),
    hoverinfo: "text",
    marker: {
      color: colour,
      line: { width: 0 },
      pattern: { shape, fillmode: "overlay", fgcolor: "#fff", fgopacity: 0.55, size: 6, solidity: 0.2 },
    },
  };
}

function described(own, shown, row, text) {
  return visible(own, shown).map(([first, end, index]) => {
    const when = [...new Set([own.first[index], own.last[index]])].map(clockTime).join(" to ");
    return { first, end, row: row(own.label[index]), text: `${text(own.label[index])}<br>${when}` };
  });
}

function rowsLayout(shown, labels, rowPx) {
  const size = Math.min(11, rowPx);
  const yaxis = axis("", {
    range: [labels.length - 0.5, -0.5],
    tickvals: [...labels.keys()],
    ticktext: labels,
    tickfont: { size },
    fixedrange: true,
    showgrid: false,
  });
  return timeLayout(shown, labels.length * rowPx + MARGIN.t + MARGIN.b, { barmode: "overlay", yaxis });
}

const rowPx = (shown, rows) => Math.max(5, Math.min(16, ALL_ROWS_PX[shown.medium] / rows));
const wrapped = (text) => text.replace(/(.{30,45}) /g, "$1<br>");

const TIMELINES = {
  states(shown) {
    const data = inOrder(DATA.states.bars).map(([word, own]) => {
      const text = (reason) => wrapped(`${word}: ${DATA.states.labels[reason]}`);
      return bars(
        shown,
        word,
        described(own, shown, () => STATES.indexOf(word), text),
        [-0.4, 0.8],
      );
    });
    return { data, layout: rowsLayout(shown, STATES, 22) };
  },

  satellites(shown) {
    const { labels, bars: byWord } = shown.receiver.satellites;
    const data = Object.keys(IN_ROW)
      .filter((word) => word in byWord)
      .map((word) =>
        bars(
          shown,
          word,
          described(
            byWord[word],
            shown,
            (row) => row,
            (row) => `${labels[row]} ${word}`,
          ),
          IN_ROW[word],
        ),
      );
    const rows = rowsLayout(shown, labels, rowPx(shown, labels.length));
    return { data, layout: { ...rows, shapes: shades(shown) } };
  },

  receivers(shown) {
    const ofWord = (word) =>
      DATA.receivers.flatMap(({ name, satellites }, row) =>
        joined(word in satellites.bars ? visible(satellites.bars[word], shown).sort(byTime) : []).map(
          ([first, end]) => ({ first, end, row, text: `${name}: ${word} signals` }),
        ),
      );
    const data = Object.entries(IN_ROW).map(([word, place]) => bars(shown, word, ofWord(word), place));
    const names = DATA.receivers.map(({ name }) =>
      name.length > 11 ? `${name.slice(0, 5)}…${name.slice(-5)}` : name,
    );
    return { data, layout: rowsLayout(shown, names, rowPx(shown, names.length)) };
  },
};
