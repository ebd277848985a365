// The plots of streams and controllers.

import { BLACK, BLUE, ORANGE, RED, call, draw, plain, repeat, timeAxis, wallClock } from "./api.js";

const SHOWN = 720; // estimates

function follow(section) {
  const url = section.dataset.stream;
  let estimates = [];
  // The sampling time follows the stream until someone turns to the form, so that a page left open offers no old one.
  const form = section.querySelector("form");
  let following = true;
  form?.addEventListener("focusin", () => (following = false));
  form?.addEventListener("reset", () => (following = true));
  repeat(async () => {
    const since = estimates.length ? `&since=${encodeURIComponent(estimates.at(-1).time)}` : "";
    const [news, { labs }] = await Promise.all([call("GET", `${url}/estimates?limit=${SHOWN}${since}`), call("GET", `${url}/labs?limit=200`)]);
    estimates = [...estimates, ...news.estimates].slice(-SHOWN);
    if (!estimates.length) return;
    if (form) {
      const last = estimates.at(-1).time;
      form.dataset.zone = last.slice(wallClock(last).length);
      if (following || !form.elements.time.value) form.elements.time.value = last.slice(0, 16);
    }
    const x = estimates.map((one) => wallClock(one.time));
    const column = (name) => estimates.map((one) => one[name]);
    const dots = (name, rows, marker) => ({ name, x: rows.map((one) => wallClock(one.time)), y: rows.map((one) => one.value), mode: "markers", marker });
    const edge = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
    const results = [...new Map(labs.map((one) => [one.time, one])).values()].filter((one) => wallClock(one.time) >= x[0]);
    const data = [
      { ...edge, y: column("low"), showlegend: false },
      { ...edge, y: column("high"), name: "90 % interval", fill: "tonexty", fillcolor: "rgba(11, 98, 164, 0.18)" },
      { x, y: column("value"), name: "Estimate", mode: "lines", line: { color: BLUE, width: 1.5 } },
      dots("Suspect", estimates.filter((one) => one.status === "suspect"), { color: ORANGE, size: 3 }),
      dots("Bad", estimates.filter((one) => one.status === "bad"), { color: RED, size: 4 }),
      dots("Lab", results, { color: BLACK, size: 9, symbol: "diamond" }),
    ];
    await draw(section.querySelector(".plot"), data, { height: 270, xaxis: timeAxis(section) });
  });
}

function predict(section) {
  const paths = section.querySelector(".paths");
  repeat(async () => {
    const { last, inputs, outputs } = await call("GET", section.dataset.controller);
    const shown = Object.entries({ ...last?.predicted, ...last?.planned });
    if (paths.children.length !== shown.length) paths.replaceChildren(...shown.map(() => document.createElement("div")));
    shown.forEach(([tag, y], n) => {
      const isInput = tag in inputs;
      const x = y.map((_, k) => ((k + !isInput) * last.sample_time) / 60);
      const level = (value, color, dash) => ({ x: [0, x.at(-1)], y: [value, value], mode: "lines", line: { color, dash, width: 1 }, name: "" });
      const { low, high, setpoint } = (isInput ? inputs : outputs)[tag] ?? {};
      const data = [
        ...[low, high].filter((value) => value != null).map((value) => level(value, RED, "dash")),
        ...(setpoint == null ? [] : [level(setpoint, BLACK, "dot")]),
        { x, y, mode: "lines", name: "", line: { color: BLUE, width: 2, shape: isInput ? "hv" : "linear" } },
      ];
      const title = { text: `${plain(tag)}, ${isInput ? "planned" : "predicted"}`, font: { size: 14 } };
      draw(paths.children[n], data, { height: 190, showlegend: false, title, xaxis: { title: { text: "Minutes ahead" } } });
    });
  });
}

document.querySelectorAll("[data-stream]").forEach(follow);
document.querySelectorAll("[data-controller]").forEach(predict);
