// Draws the plots one at a time, the nearest first, and again whenever the zoom, a choice or the width changes.

const PAD = Math.max(DATA.length * 0.01, 1000);
const WHOLE = [
  -PAD,
  DATA.length + PAD + Math.max(...Object.values(DATA.states.bars).map((own) => own.step.at(-1))),
];
const SHORTEST_MS = 2000;
const FIXED = ["sky", "peaks"];
// A finger must be able to scroll past a plot, so it zooms with the buttons.
const TOUCH = matchMedia("(pointer: coarse)").matches;
const CONFIG = { displayModeBar: false, showTips: false, showAxisRangeEntryBoxes: false };

const all = (selector) => [...document.querySelectorAll(selector)];
const PLOTS = all(".plot");
const VIEW = document.getElementById("view");
const stale = new Set();
let span = WHOLE;
let timer;

// The words of a plot's markers. Each is a switch, since one crowd can cover another.
function showKey(plot, data) {
  const drawn = new Set([
    ...plot.off,
    ...data.filter((trace) => trace.mode?.includes("markers")).map((trace) => trace.name),
  ]);
  plot.previousElementSibling.replaceChildren(
    ...DRAWN_IN_ORDER.filter((word) => drawn.has(word)).map((word) => {
      const button = Object.assign(document.createElement("button"), {
        className: `word ${word}`,
        textContent: word,
      });
      button.ariaPressed = !plot.off.has(word);
      button.title = "Show or hide";
      button.onclick = () => {
        if (!plot.off.delete(word)) plot.off.add(word);
        draw(plot);
        plot.previousElementSibling.querySelector(`.${word}`)?.focus();
      };
      return button;
    }),
  );
}

function draw(plot) {
  const { kind, receiver, index } = plot.dataset;
  const medium = document.body.classList.contains("paper") ? "paper" : "screen";
  const shown = {
    span,
    medium,
    width: plot.clientWidth,
    view: VIEW.value,
    receiver: DATA.receivers[receiver],
    index,
    off: plot.off,
  };
  const figure = FIGURES[kind](shown);
  const blank = { visible: false };
  const { data, layout: look } = figure.message
    ? {
        data: [],
        layout: layout(70, {
          xaxis: blank,
          yaxis: blank,
          margin: { t: 0, b: 0 },
          annotations: [{ text: wrapped(figure.message), showarrow: false }],
        }),
      }
    : figure;
  const [first, timed] = [!plot.data, kind in TIME_FIGURES];
  if (TOUCH || figure.message) look.dragmode = false;
  Plotly.react(
    plot,
    data,
    { ...look, width: shown.width },
    { ...CONFIG, doubleClick: timed ? false : "autosize" },
  );
  showKey(plot, data);
  plot.style.height = `${look.height}px`;
  if (first && timed) {
    plot.on("plotly_doubleclick", () => zoom(WHOLE));
    plot.on("plotly_relayout", (change) => {
      if (Object.keys(change).some((key) => key.startsWith("xaxis.range")))
        zoom(plot.layout.xaxis.range.map(unstamp));
    });
  }
}

function drawNext() {
  const away = (plot) => Math.abs(plot.getBoundingClientRect().top - innerHeight / 3);
  const [plot] = [...stale].filter((own) => own.clientWidth).sort((one, other) => away(one) - away(other));
  document.body.ariaBusy = Boolean(plot);
  if (!plot) return;
  stale.delete(plot);
  timer = setTimeout(drawNext);
  draw(plot);
}

function redraw(plots) {
  plots.forEach((plot) => stale.add(plot));
  document.body.ariaBusy = true;
  clearTimeout(timer);
  timer = setTimeout(drawNext);
}

function zoom([from, to]) {
  const length = Math.min(Math.max(to - from, SHORTEST_MS), WHOLE[1] - WHOLE[0]);
  const first = Math.min(Math.max((from + to - length) / 2, WHOLE[0]), WHOLE[1] - length);
  span = [first, first + length];
  const note = document.getElementById("zoomed");
  note.hidden = length >= WHOLE[1] - WHOLE[0];
  note.textContent = `The plots show only ${span.map((time) => stamp(time).slice(0, 19)).join(" to ")}.`;
  redraw(PLOTS.filter((plot) => !FIXED.includes(plot.dataset.kind)));
}

// How far each end moves, in lengths of the span.
const MOVES = { in: [0.25, -0.25], out: [-0.5, 0.5], earlier: [-0.4, -0.4], later: [0.4, 0.4] };
for (const button of all("[data-zoom]")) {
  const move = MOVES[button.dataset.zoom];
  button.onclick = () => zoom(move ? span.map((end, side) => end + move[side] * (span[1] - span[0])) : WHOLE);
}

for (const button of all("[data-around]")) {
  const steps = Object.values(DATA.states.bars)
    .flatMap((own) => own.step)
    .sort((one, other) => one - other);
  const [start, step] = [Number(button.dataset.around), steps[steps.length >> 1] || 1000];
  button.onclick = () => {
    zoom([start - 15 * step, start + 30 * step]);
    if ("scroll" in button.dataset) document.getElementById("timeline").scrollIntoView();
  };
}

VIEW.onchange = () => redraw(PLOTS.filter((plot) => ["code", "phase", "cn0"].includes(plot.dataset.kind)));

for (const choice of all("#receiver")) {
  choice.onchange = () => {
    for (const part of all("[data-of]")) part.hidden = part.dataset.of !== choice.value;
    const view = DATA.views.findIndex((own) => own.receiver === Number(choice.value));
    if (view >= 0) VIEW.value = view;
    VIEW.onchange();
  };
}

let width = document.body.clientWidth;
addEventListener("resize", () => {
  if (width !== (width = document.body.clientWidth)) redraw(PLOTS);
});
addEventListener("beforeprint", () => {
  document.body.classList.add("paper");
  PLOTS.filter((plot) => plot.clientWidth).forEach(draw);
});
addEventListener("afterprint", () => {
  document.body.classList.remove("paper");
  redraw(PLOTS);
});

for (const plot of PLOTS) plot.off = new Set();
for (const hint of all(".mouse")) hint.hidden = TOUCH;
redraw(PLOTS);
