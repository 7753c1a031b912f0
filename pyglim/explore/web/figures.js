// The dialog that shows a view as a figure for a paper, with its command.

import {$, download, element, hideTip, problem} from "./dom.js";
import {ask, refresher, working} from "./server.js";

let chosen;

const preview = refresher(async (isOutdated) => {
  const {base64, command} = await ask("figure", {kind: chosen.kind, view: chosen.view, preview: true});
  if (isOutdated()) return;
  $("figure-image").src = `data:image/png;base64,${base64}`;
  $("figure-command").textContent = command;
  problem("figure-problem");
  enable(true);
}, (text) => problem("figure-problem", text));

function enable(isReady) {
  for (const button of $("figure-formats").querySelectorAll("button")) button.disabled = !isReady;
}

/** Each of the figures has a `title`, a `kind` and a `view`, and may have a `note`. */
export function offerFigures(figures, first = figures[0]) {
  const choose = (figure) => {
    chosen = figure;
    buttons.forEach((button, i) => (button.ariaPressed = String(figures[i] === figure)));
    $("figure-note").textContent = figure.note ?? "";
    $("figure-command").textContent = " ";
    $("figure-copy").textContent = "Copy the command";
    problem("figure-problem", "Drawing…");
    enable(false);
    preview();
  };
  const buttons = figures.map((figure) => Object.assign(element("button", "", figure.title), {onclick: () => choose(figure)}));
  $("figure-kinds").replaceChildren(...buttons);
  hideTip();
  $("figure").showModal();
  choose(first);
}

for (const button of $("figure-formats").querySelectorAll("button[value]")) {
  button.onclick = () => working(
    async () => {
      const file = await ask("figure", {kind: chosen.kind, view: chosen.view, suffix: button.value});
      $("figure-command").textContent = file.command;
      download(file);
    },
    (text) => problem("figure-problem", text),
  );
}
$("figure-close").onclick = () => $("figure").close();
$("figure-copy").onclick = async () => {
  await navigator.clipboard.writeText($("figure-command").textContent);
  $("figure-copy").textContent = "Copied";
};
