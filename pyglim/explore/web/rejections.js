// Undoing and saving. The server holds the rejections; this shows how they stand.

import {$, counted, download, tell} from "./dom.js";
import {ask, working} from "./server.js";

export class Rejections {
  #queue = Promise.resolve();

  /** `changed` is called after each change, with the stations that an undo has changed. */
  constructor(status, changed) {
    this.changed = changed;
    this.#show(status);
    $("undo").onclick = () => this.#send("undo");
    $("discard").onclick = () => this.#send("discard");
    $("save").onclick = () => this.#send("save");
    $("lines").onclick = () => working(async () => download(await ask("lines")));
    addEventListener("focus", () => this.#send("status")); // another tab or an editor may have changed something
    addEventListener("beforeunload", (event) => this.status.unsaved && event.preventDefault());
  }

  choose(choice) {
    this.#send("choose", choice);
  }

  /** One after another, so that quick keys keep their order. */
  #send(call, choice) {
    const earlier = this.#queue;
    this.#queue = working(async () => {
      await earlier;
      const status = await ask(call, choice);
      this.#show(status);
      if (status.saved) tell(`Added ${counted(status.saved, "line")} to exclusions.csv. The volumes and tables in results/ stay as they are until you make them again.`);
      this.changed(status.changed ?? []);
    }, (text) => {
      tell(text, true);
      if (call === "save") $("lines").hidden = false;
      if (call === "choose") this.changed([]);
    });
  }

  #show(status) {
    this.status = status;
    const {unsaved, stations, can_undo, cannot_save} = status;
    const where = stations.length === 1 ? stations[0] : counted(stations.length, "station");
    $("unsaved").textContent = unsaved ? `${counted(unsaved, "rejection")} at ${where} not saved` : "";
    $("unsaved").title = stations.join(", ");
    $("undo").disabled = !can_undo;
    $("discard").hidden = !unsaved;
    $("lines").hidden = !unsaved || (!cannot_save && $("lines").hidden);
    $("save").disabled = !unsaved || Boolean(cannot_save);
    if (!cannot_save) return;
    Object.assign($("save"), {textContent: "Cannot save here", title: cannot_save});
    if (unsaved && !this.hasTold) tell(cannot_save);
    this.hasTold ||= unsaved > 0;
  }
}
