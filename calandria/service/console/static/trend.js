// A dataset's trend. Each zoom asks the service for that period again, so detail appears as it is needed.

import { BLUE, call, draw, plain, timeAxis, wallClock } from "./api.js";

const section = document.getElementById("trend");
const [plot, note, list] = [".plot", ".error", ".excluded"].map((part) => section.querySelector(part));
let excluded = JSON.parse(section.dataset.excluded);
let [range, tags, asked] = [undefined, [], 0];

const periodOf = (ends) => ends.map((end) => `${end.replace(" ", "T")}${"0000-00-00T00:00:00".slice(end.length)}`.slice(0, 19)).sort().join("..");
const report = (work) => work.then(() => (note.textContent = ""), (error) => (note.textContent = error.message));

async function load() {
  const query = new URLSearchParams([...document.querySelectorAll("[name=tag]:checked")].map((box) => ["tag", box.value]));
  if (range && query.size) query.set("period", periodOf(range));
  const turn = ++asked;
  const found = query.size ? (await call("GET", `${section.dataset.url}/trend?${query}`)).tags : [];
  if (turn === asked) await show((tags = found));
}

function show() {
  const layout = {
    height: 70 + 150 * Math.max(tags.length, 1),
    showlegend: false,
    dragmode: document.querySelector("[name=drag]:checked").value,
    selectdirection: "h",
    selections: [],
    uirevision: undefined,
    xaxis: { ...timeAxis(plot), range, autorange: !range, anchor: tags.length > 1 ? `y${tags.length}` : "y" },
    annotations: [],
    shapes: excluded.map((period) => {
      const [x0, x1] = period.split("..").map(wallClock);
      return { type: "rect", yref: "paper", y0: 0, y1: 1, x0, x1, fillcolor: "rgba(179, 38, 30, 0.15)", line: { width: 0 } };
    }),
  };
  const data = tags.map((tag, row) => {
    const [top, axis] = [1 - row / tags.length, row ? row + 1 : ""];
    const states = tag.states.length ? { tickvals: [...tag.states.keys()], ticktext: tag.states.map(plain) } : {};
    layout[`yaxis${axis}`] = { domain: [1 - (row + 1) / tags.length, top - 0.15 / tags.length], fixedrange: true, automargin: true, ...states };
    const text = plain(tag.unit ? `${tag.name} (${tag.unit})` : tag.name);
    layout.annotations.push({ text, xref: "paper", yref: "paper", x: 0, y: top, xanchor: "left", yanchor: "top", showarrow: false });
    // Plotly offers selection only on traces with markers.
    const look = { mode: "lines+markers", line: { color: BLUE, width: 1 }, marker: { color: BLUE, size: tag.sparse ? 6 : 0.1 } };
    return { x: tag.times.map(wallClock), y: tag.values, yaxis: `y${axis}`, name: "", ...look };
  });
  list.replaceChildren(...excluded.map(listItem));
  return draw(plot, data, layout);
}

function listItem(period) {
  const item = Object.assign(document.createElement("li"), { textContent: `Excluded: ${period.replace("..", " to ").replaceAll("T", " ")}` });
  const undo = Object.assign(document.createElement("button"), { className: "quiet", textContent: "Include again" });
  undo.addEventListener("click", () => report(exclude(excluded.filter((other) => other !== period))));
  if (document.querySelector("[value=select]")) item.append(undo);
  return item;
}

async function exclude(periods) {
  note.textContent = "Saving...";
  try {
    excluded = (await call("PATCH", section.dataset.url, { exclude: periods })).options.exclude ?? [];
  } finally {
    await show();
  }
}

await draw(plot, [], { height: 220 });
plot.on("plotly_relayout", (change) => {
  if (!("xaxis.range[0]" in change || "xaxis.autorange" in change)) return;
  range = change["xaxis.autorange"] ? undefined : [change["xaxis.range[0]"], change["xaxis.range[1]"]];
  report(load());
});
plot.on("plotly_selected", (selection) => selection?.range && report(exclude([...excluded, periodOf(selection.range.x)])));
document.addEventListener("change", (event) => report(event.target.name === "drag" ? show() : load()));
report(load());
