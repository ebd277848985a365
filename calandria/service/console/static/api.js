// Calls to the service, and what its plots share.

export const [BLUE, ORANGE, BLACK, RED] = ["#0b62a4", "#d9730d", "#1d2733", "#b3261e"];

export async function call(method, url, body, headers = {}) {
  const json = body !== undefined && !(body instanceof FormData);
  const response = await fetch(url, {
    method,
    headers: { "X-Calandria-Console": "1", ...(json && { "Content-Type": "application/json" }), ...headers },
    body: json ? JSON.stringify(body) : body,
  });
  const reply = response.status === 204 ? {} : await response.json();
  if (!response.ok) throw new Error(reply.detail);
  return reply;
}

// Runs `work` now, and again a while after each run has ended.
export async function repeat(work, milliseconds = 1000) {
  for (;;) {
    const offline = document.getElementById("offline");
    if (!document.hidden) await work().then(() => (offline.hidden = true), () => (offline.hidden = false));
    await new Promise((resume) => setTimeout(resume, milliseconds));
  }
}

// Plotly reads markup in its labels, and shows a time as it is written.
export const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
export const wallClock = (time) => time.replace(/(Z|[+-]\d\d:\d\d)$/, "");

// A time axis whose labels stay level, however narrow the page.
export const timeAxis = (element) => ({ type: "date", automargin: true, tickangle: 0, nticks: Math.ceil(element.clientWidth / 120) });

export function draw(element, data, layout) {
  const shared = {
    margin: { l: 55, r: 10, t: 30, b: 40 },
    font: { family: "system-ui, sans-serif", color: BLACK },
    legend: { orientation: "h", yanchor: "bottom", y: 1, x: 0, traceorder: "normal" },
    uirevision: "kept",
  };
  return Plotly.react(element, data, { ...shared, ...layout }, { responsive: true, displayModeBar: false, doubleClick: "autosize" });
}
