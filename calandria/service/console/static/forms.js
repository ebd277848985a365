// A form with data-call="METHOD /path" is sent to that route. {name} in a path is a field, or in data-then the reply's.
// An element with data-live is replaced as the server's page changes.

import { call, repeat } from "./api.js";

// A field named dataset hides the form's own.
const setting = (form, name) => form.getAttribute(`data-${name}`);

async function valuesOf(form) {
  const values = {};
  for (const field of form.elements) {
    if (!field.name || !field.value || (field.type === "checkbox" && !field.checked)) continue;
    if ("list" in field.dataset) (values[field.name] ??= []).push(field.value);
    else if (field.type === "file") values[field.name] = await field.files[0].text();
    else if (field.type === "number") values[field.name] = field.valueAsNumber;
    else values[field.name] = field.value + (field.type === "datetime-local" ? (setting(form, "zone") ?? "") : "");
  }
  return values;
}

function fill(template, values) {
  return template.replace(/\{(\w+)\}/g, (_, name) => {
    const value = encodeURIComponent(values[name]);
    delete values[name];
    return value;
  });
}

// The field that a message names, or whose value it quotes.
function culprit(form, message) {
  const fields = [...form.elements].filter((field) => field.name && field.type !== "hidden");
  const given = (field) => field.value && (field.type !== "checkbox" || field.checked);
  return (
    fields.find((field) => message.startsWith(`${field.name}:`)) ??
    fields.find((field) => given(field) && message.includes(`'${field.value}'`)) ??
    fields.find((field) => message.includes(`--${field.name.replace("_", "-")}`)) ??
    fields.find((field) => ["files", "key"].includes(field.name))
  );
}

function say(form, message, isError) {
  const note = Object.assign(document.createElement("p"), { className: isError ? "said error" : "said", role: "alert" });
  const field = isError ? culprit(form, message) : undefined;
  note.textContent = field ? message.replace(`${field.name}: `, "") : message;
  (field?.closest("fieldset") ?? field?.closest("label") ?? form).append(note);
  field?.closest("details")?.setAttribute("open", "");
  field?.setAttribute("aria-invalid", "true");
  field?.focus();
}

async function send(form) {
  const [method, path] = setting(form, "call").split(" ");
  if (form.enctype === "multipart/form-data") return call(method, path, new FormData(form));
  const values = await valuesOf(form);
  if (values.key) return call(method, path, undefined, { Authorization: `Bearer ${values.key.trim()}` });
  return call(method, fill(path, values), method === "DELETE" ? undefined : values);
}

document.addEventListener("submit", async (event) => {
  const form = event.target;
  if (!setting(form, "call")) return;
  event.preventDefault();
  if (setting(form, "confirm") && !confirm(setting(form, "confirm"))) return;
  form.querySelectorAll(".said").forEach((note) => note.remove());
  form.querySelectorAll("[aria-invalid]").forEach((field) => field.removeAttribute("aria-invalid"));
  const button = form.querySelector("button");
  button.disabled = true;
  try {
    const reply = await send(form);
    if (setting(form, "done")) {
      say(form, [setting(form, "done"), ...reply.warnings].join(" "), false);
      form.reset();
    } else if (setting(form, "then")) location.assign(fill(setting(form, "then"), reply));
    else location.reload();
  } catch (error) {
    say(form, error instanceof TypeError ? "The service does not answer." : error.message, true);
  }
  button.disabled = false;
});

document.addEventListener("change", (event) => "go" in event.target.dataset && location.assign(`?${event.target.name}=${event.target.value}`));

for (const zone of document.querySelectorAll(".drop")) {
  zone.addEventListener("dragover", (event) => event.preventDefault());
  zone.addEventListener("drop", (event) => {
    event.preventDefault();
    zone.querySelector("input").files = event.dataTransfer.files;
  });
}

if (document.querySelector("[data-live]")) {
  repeat(async () => {
    const response = await fetch(location.href);
    if (!response.ok) throw new Error(response.statusText);
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    for (const old of document.querySelectorAll("[data-live]")) {
      const part = fresh.getElementById(old.id);
      if (part?.dataset.leave) location.replace(part.dataset.leave);
      else if (part && !part.isEqualNode(old)) old.replaceWith(part);
    }
  });
}
