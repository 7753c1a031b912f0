// Calls of explore/page.py.

import {bytesOf, tell} from "./dom.js";

const token = encodeURIComponent(new URLSearchParams(location.search).get("token"));
const GONE = "The server does not answer. Is `pyglim explore` still running, and the SSH tunnel open?";
const warned = new Set();
let tasks = 0;

/** An error whose message is for the user. */
export class Refusal extends Error {}

export async function ask(call, view = {}) {
  let response, text;
  try {
    response = await fetch(`api/${call}?token=${token}`, {method: "POST", body: JSON.stringify(view)});
    text = await response.text();
  } catch {
    throw new Refusal(GONE);
  }
  if (!response.ok) throw new Refusal(text);
  const answer = unpacked(JSON.parse(text));
  for (const warning of answer.warnings) {
    if (!warned.has(warning)) tell(warning);
    warned.add(warning);
  }
  return answer;
}

function unpacked(value) {
  if (value === null || typeof value !== "object") return value;
  if (Array.isArray(value)) return value.map(unpacked);
  if (typeof value.float32 === "string" && Object.keys(value).length === 1) return new Float32Array(bytesOf(value.float32).buffer);
  return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, unpacked(part)]));
}

/** Run a task while the page says that it is working. A refusal goes to `refused`. */
export async function working(task, refused = (text) => tell(text, true)) {
  document.body.classList.toggle("busy", ++tasks > 0);
  try {
    await task();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    refused(error.message);
  } finally {
    document.body.classList.toggle("busy", --tasks > 0);
  }
}

/** A function that starts a task, or if that is running, runs it once more afterwards. No queue builds up in a drag.
 * The task gets a function that tells whether it is already out of date. */
export function refresher(task, refused) {
  let running = false, again = false;
  return () => {
    again = true;
    if (running) return;
    running = true;
    working(async () => {
      try {
        while (again) {
          again = false;
          await working(() => task(() => again), refused);
        }
      } finally {
        running = false;
      }
    });
  };
}
