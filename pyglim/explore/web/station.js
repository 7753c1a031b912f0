// The station's tab: its RFs, its H-κ, and its rows of the tables of results.

import {$, clamp, element, facts, flagBox, numberIn, onChange, problem, tell} from "./dom.js";
import {HK} from "./hk.js";
import {Picker} from "./picker.js";
import {ask, refresher} from "./server.js";

export class Station {
  /** `opened` is told each station's name, and `drawn` the kind and the table of a figure that the user asks for. */
  constructor(overview, rejections, {opened, drawn}) {
    Object.assign(this, {opened, drawn, tables: []});
    $("station").append(...overview.stations.name.map((name) => new Option(name, name)));
    this.picker = new Picker((rows, reject) => {
      if (rows.every(({state}) => state === "excluded")) tell("That is in exclusions.csv. To have it back, remove its line there.");
      else rejections.choose({station: this.loaded.station, events: rows.map(({event}) => event), reject});
    });
    this.hk = new HK(overview.hk_options, () => this.view, (phases) => this.picker.stacks[0].markPhases(phases));
    const refresh = refresher((isOutdated) => this.#load(isOutdated), (text) => {
      [this.loaded, this.picker.rows] = [null, []];
      problem("station-problem", text);
      this.hk.draw(null, "No result");
      this.#list([]);
      $("counts").textContent = "";
      $("panels").classList.remove("stale");
    });
    this.refresh = () => {
      this.hk.outdate();
      refresh();
    };
    onChange(["first", "last"], this.refresh);
    $("station").onchange = () => this.open($("station").value);
    $("previous").onclick = () => this.step(-1);
    $("next").onclick = () => this.step(1);
  }

  show() {
    return Promise.all([this.picker.show(), this.hk.show()]);
  }

  get view() {
    const window = [numberIn("first") ?? -5, numberIn("last") ?? 30], gain = numberIn("gain") || 1;
    return {station: $("station").value, sort: $("sort").value, window, gain, default_hk: Boolean($("hk-settings").value)};
  }

  open(name) {
    if (![...$("station").options].some(({value}) => value === name)) return tell(`${name} has no RFs among those that are open.`);
    $("station").value = name;
    $("station-tab").textContent = `Station ${name}`;
    $("panels").classList.add("stale");
    this.opened(name);
    this.refresh();
  }

  step(by) {
    const {options, selectedIndex} = $("station");
    this.open(options[clamp(selectedIndex + by, 0, options.length - 1)].value);
  }

  async #load(isOutdated) {
    const {view} = this, isSame = this.loaded?.station === view.station;
    const stack = await ask("stack", view), key = String([view.station, view.window, stack.version]);
    if (this.loaded?.key !== key) this.picker.open(await ask("traces", view), isSame);
    this.loaded = {key, station: view.station};
    this.picker.update(stack);
    problem("station-problem");
    if (!isSame) {
      this.hk.draw(null, "Stacking…");
      this.#list([]);
    }
    if (isOutdated()) return;
    $("panels").classList.remove("stale");
    this.hk.refresh();
    this.#list((await ask("results", view)).tables);
  }

  /** Cards that are the same stay, with whatever the user has unfolded. */
  #list(tables) {
    if (JSON.stringify(tables) !== JSON.stringify(this.tables)) $("results").replaceChildren(...tables.map((table) => this.#card(table)));
    this.tables = tables;
  }

  #card({table, flags, main, all, figure}) {
    const heading = element("div", "controls", element("h3", "", `In ${table}`));
    if (figure) heading.append(Object.assign(element("button", "last", `${figure.title}…`), {onclick: () => this.drawn(table)}));
    const more = element("details", "", element("summary", "", "All columns"), facts(all));
    return element("div", "card", heading, facts(main, "main"), flagBox(flags), more);
  }
}
