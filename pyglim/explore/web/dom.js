// The page's own elements. Text is only ever appended as text, so no name from the data can become markup.

export const $ = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** A list of [label, value] pairs. */
export function facts(pairs, className = "") {
  return element("dl", className, ...pairs.flatMap(([label, value]) => [element("dt", "", label), element("dd", "", value)]));
}

/** A result's flags, as [word, meaning] pairs. */
export function flagBox(flags) {
  if (!flags.length) return element("p", "sound", "No flags");
  return element("div", "flag", ...flags.map(([flag, meaning]) => element("p", "", element("b", "", flag), meaning && `: ${meaning}`)));
}

/** The number in an input, or null if it is empty. */
export const numberIn = (id) => ($(id).value === "" ? null : Number($(id).value));

export const fixed = (value, digits, unit = "") => (Number.isFinite(value) ? value.toFixed(digits) + unit : "unknown");
export const short = (value, digits = 3) => (Number.isFinite(value) ? String(Number(value.toPrecision(digits))) : "unknown");
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

export function onChange(ids, action) {
  for (const id of ids) $(id).addEventListener("change", action);
}

/** Show why a view is missing in its place, or with no text, hide that again. */
export function problem(id, text = "") {
  $(id).textContent = text;
  $(id).hidden = !text;
}

const MESSAGE_MS = 12000;

/** A message in the corner. An error stays until it is closed. */
export function tell(text, isError = false) {
  if ([...$("messages").children].some((message) => message.firstChild.data === text)) return;
  const close = element("button", "", "×");
  const message = element("div", isError ? "error" : "", text, close);
  close.ariaLabel = "Close";
  close.onclick = () => message.remove();
  $("messages").append(message);
  if (!isError) setTimeout(close.onclick, MESSAGE_MS);
}

export function showTip(event, title, pairs) {
  const tip = $("tip");
  tip.replaceChildren(element("h3", "", title), facts(pairs));
  tip.hidden = false;
  const beside = (at, size, room) => (at + 16 + size < room ? at + 16 : at - 12 - size);
  tip.style.left = `${beside(event.clientX, tip.offsetWidth, innerWidth)}px`;
  tip.style.top = `${beside(event.clientY, tip.offsetHeight, innerHeight)}px`;
}

export function hideTip() {
  $("tip").hidden = true;
}

/** A colour bar with three labels. */
export function showKey(id, label, palette, ends) {
  const bar = element("div", "bar");
  bar.style.background = `linear-gradient(to right, ${palette})`;
  const labels = element("div", "ends", ...ends.map((end) => element("span", "", end)));
  $(id).replaceChildren(element("div", "", label), bar, labels);
  $(id).hidden = false;
}

export function showTab(name) {
  for (const other of ["section", "station"]) {
    $(`${other}-tab`).ariaSelected = String(other === name);
    $(`${other}-pane`).hidden = other !== name;
  }
  hideTip();
}

/** Give the user a file that the server sent. */
export function download({name, base64}) {
  const link = element("a", "");
  link.href = URL.createObjectURL(new Blob([bytesOf(base64)]));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

export function bytesOf(base64) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(base64);
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}
