// A station's RFs in rows, and rejecting them with the mouse and the keys.

import {$, clamp, counted, fixed, numberIn, onChange, short} from "./dom.js";
import {follow, label} from "./plots.js";
import {MOST_WIGGLES, Rows, Stack} from "./wiggles.js";

const NAMES = ["rf", "transverse"];
const FRAMES = {rtz: "Radial", lqt: "Q", psvsh: "SV"};
const SORTS = {
  back_azimuth: {title: "Back-azimuth", text: (row) => fixed(row.back_azimuth, 0, "°")},
  distance: {title: "Distance", text: (row) => fixed(row.distance, 0, "°")},
  time: {title: "", text: (row) => row.origin.slice(0, 10)},
  weight: {title: "Weight", text: (row) => short(row.weight, 2)},
};
const FEW = 30; // rows, which have room not to overlap
const CLOSER = 50; // rows

export class Picker {
  rows = [];
  first = 0;
  cursor = null;

  /** `choose` is given rows, and whether they are to be rejected or taken back. */
  constructor(choose) {
    this.choose = choose;
    this.panels = NAMES.map((name, i) => new Rows(name, !i));
    this.stacks = NAMES.map((name, i) => new Stack(`${name}-stack`, !i));
    for (const panel of this.panels) {
      panel.element.onpointerdown = (event) => this.#press(panel, event);
      panel.element.onpointermove = (event) => event.buttons || this.#hover(panel, event);
      panel.element.addEventListener("wheel", (event) => this.#scroll(event), {passive: false});
    }
    this.panels[0].figure.properties.inner_height.change.connect(() => this.#draw());
    onChange(["gain", "rows"], () => this.#draw());
    $("sort").onchange = () => {
      this.#sort();
      this.#draw();
    };
  }

  show() {
    return Promise.all([...this.panels, ...this.stacks].map((plot) => plot.show()));
  }

  /** Take a station's RFs. They are drawn once `update` has told what has become of each. */
  open(traces, isSameStation) {
    this.traces = traces;
    const typical = typicalWeight(traces.weight);
    this.rows = traces.event.map((event, number) => {
      const columns = ["back_azimuth", "distance", "weight", "magnitude", "slowness", "origin"].map((name) => [name, traces[name][number]]);
      const time = Date.parse(`${traces.origin[number]}Z`), opacity = clamp(Math.sqrt(traces.weight[number] / typical), 0.3, 1);
      return {event, number, time, opacity, ...Object.fromEntries(columns)};
    });
    $("panels").classList.toggle("single", !traces.transverse);
    $("rf-title").textContent = traces.phase.startsWith("S") ? "Sp" : (FRAMES[traces.rotation] ?? "Ps");
    $("rows-label").hidden = this.rows.length <= 25;
    for (const panel of this.panels) panel.xAxis.axis_label = traces.time_label;
    const {first, cursor} = this;
    this.#sort();
    if (isSameStation) Object.assign(this, {first, cursor});
  }

  update(stack) {
    for (const row of this.rows) row.state = stack.states[row.number];
    const values = NAMES.flatMap((name) => [...(stack.now?.[name] ?? [])]).filter(Number.isFinite);
    const low = Math.min(0, ...values), high = Math.max(1e-6, ...values), spare = 0.12 * (high - low);
    this.stacks.forEach((plot, i) => plot.draw(NAMES[i], stack, this.traces.time, [low - spare, high + spare]));
    this.#draw();
  }

  moveCursor(step) {
    if (!this.rows.length) return;
    const last = this.first + this.#count - 1;
    this.cursor = this.cursor === null ? (step > 0 ? this.first : last) : clamp(this.cursor + step, 0, this.rows.length - 1);
    if (this.#count > MOST_WIGGLES) this.#closer(this.cursor);
    else if (this.cursor < this.first || this.cursor > last) {
      this.first += this.cursor < this.first ? this.cursor - this.first : this.cursor - last;
      this.#draw();
    }
    this.#mark(this.cursor);
  }

  toggle() {
    const row = this.rows[this.cursor];
    if (!row || this.#count > MOST_WIGGLES) return;
    this.choose([row], row.state === "kept");
    if (row.state !== "excluded") row.state = row.state === "kept" ? "rejected" : "kept"; // until the server has answered
    this.#draw();
  }

  get #count() {
    return Math.min(numberIn("rows") || Infinity, this.rows.length);
  }

  #sort() {
    const key = (row) => (Number.isNaN(row[$("sort").value]) ? Infinity : row[$("sort").value]);
    this.rows.sort((one, other) => key(one) - key(other) || one.number - other.number);
    [this.first, this.cursor] = [0, null];
  }

  #draw() {
    if (!this.rows.length) return;
    const {traces} = this, count = this.#count, length = traces.time.length, sort = SORTS[$("sort").value];
    this.first = clamp(this.first, 0, this.rows.length - count);
    const shown = this.rows.slice(this.first, this.first + count), spread = count <= FEW ? 1.4 : 1;
    const height = (spread * traces.row_height) / (numberIn("gain") || 1);
    this.panels.forEach((panel, i) => {
      const samples = ({number}) => traces[NAMES[i]].subarray(number * length, (number + 1) * length);
      if (traces[NAMES[i]]) panel.draw(traces.time, shown, this.first, samples, height);
    });
    const every = Math.ceil(count / Math.max(count > MOST_WIGGLES ? 10 : this.panels[0].frame.height / 17, 10)), {yAxis} = this.panels[0];
    label(yAxis, shown.map((row, i) => [this.first + i, sort.text(row)]).filter(([place]) => place % every === 0));
    yAxis.axis_label = sort.title || null;
    this.#mark(this.cursor);
    this.#describe(count);
  }

  #describe(count) {
    const tally = (state) => this.rows.filter((row) => row.state === state).length, all = this.rows.length;
    const parts = [`${tally("kept").toLocaleString("en")} of ${counted(all, "RF")} kept`];
    if (tally("rejected")) parts.push(`${tally("rejected")} rejected (orange)`);
    if (tally("excluded")) parts.push(`${tally("excluded")} in exclusions.csv (grey)`);
    if (count < all) parts.push(`rows ${this.first + 1}–${this.first + count}; scroll for more`);
    $("counts").textContent = parts.join(" · ");
    const click = count > MOST_WIGGLES ? " to see single RFs." : " an RF to reject it, or to take it back.";
    $("click-hint").replaceChildren(Object.assign(document.createElement("b"), {textContent: "Click"}), click);
  }

  #mark(from, to) {
    for (const panel of this.panels) if (panel.span) panel.mark(from, to);
    const row = this.rows[to ?? from];
    $("row").textContent = row ? described(row) : "";
  }

  #closer(place) {
    $("rows").value = CLOSER;
    this.first = place - CLOSER / 2;
    this.#draw();
  }

  #placeAt(panel, event) {
    return clamp(Math.round(panel.at(event).y), this.first, this.first + this.#count - 1);
  }

  #press(panel, press) {
    if (press.button || !this.rows.length || !panel.at(press).inside) return;
    const from = this.#placeAt(panel, press);
    document.activeElement.blur(); // so that the keys are the picker's
    follow(press, (event) => this.#mark(from, this.#placeAt(panel, event)), (event, dragged) => {
      const to = this.#placeAt(panel, event);
      this.#mark((this.cursor = to));
      if (event.type === "pointercancel") return;
      if (dragged) this.choose(this.rows.slice(Math.min(from, to), Math.max(from, to) + 1), !event.shiftKey);
      else if (this.#count > MOST_WIGGLES) this.#closer(from);
      else this.toggle();
    });
  }

  #hover(panel, event) {
    if (!this.rows.length || !panel.at(event).inside) return;
    if (document.activeElement.matches("select")) document.activeElement.blur();
    this.#mark((this.cursor = this.#placeAt(panel, event)));
    $("row").append(` · at ${fixed(panel.at(event).x, 1)} s`);
  }

  #scroll(event) {
    event.preventDefault();
    this.first -= Math.sign(event.deltaY) * Math.ceil((this.#count / 5) * Math.min(Math.abs(event.deltaY) / 100, 1));
    this.cursor = null;
    this.#draw();
  }
}

/** In a line of its own, since a tip would hide the traces that are being judged. */
function described({origin, magnitude, distance, back_azimuth, weight}) {
  const known = (value, text) => (Number.isFinite(value) ? [text] : []);
  return [
    origin.replace("T", " ") || "No origin time", ...known(magnitude, `M ${magnitude.toFixed(1)}`), ...known(distance, `Δ ${distance.toFixed(0)}°`),
    ...known(back_azimuth, `baz ${back_azimuth.toFixed(0)}°`), `weight ${short(weight, 2)}`,
  ].join(" · ");
}

/** The weight with half of all weight on either side. Lighter rows are drawn faint, as in the figure. */
function typicalWeight(weights) {
  let left = weights.reduce((sum, weight) => sum + weight, 0) / 2;
  return weights.toSorted().find((weight) => (left -= weight) <= 0);
}
