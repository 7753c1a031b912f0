// The stations on the map, coloured by a result.

import {$, element, short, showKey} from "./dom.js";
import {INK, placeIn} from "./plots.js";
import {ask, refresher} from "./server.js";
import {destination} from "./sphere.js";

const REACH = 9; // pixels
const FIRST_CHOICES = ["h_km", "moho_km", "fast_deg"]; // the first table that has one colours the map at the start
const BARS = {fast_deg: [-1, 1], dip_direction_deg: [0, 1]}; // directions, and where their bars start and end

export class Markers {
  constructor(ground, {stations, columns}) {
    this.ground = ground;
    this.stations = stations.name.map((name, i) => {
      const place = [stations.latitude[i], stations.longitude[i]], [x, y] = ground.toPoint(place);
      return {name, rfs: stations.rfs[i], place, x, y};
    }).filter(({x}) => Number.isFinite(x));
    this.size = Math.max(4, Math.min(14, 52 / this.stations.length ** 0.33));
    this.showBars = ground.layer("multi_line", ["xs", "ys"], {line_color: INK, line_width: 2});
    this.showAll = ground.layer("scatter", ["x", "y", "marker", "size", "fill_color", "line_color"], {line_width: this.size > 6 ? 1 : 0.5});
    this.showOpen = ground.layer("scatter", ["x", "y", "line_color", "line_width"], {size: this.size + 11, fill_color: null});
    this.#offer(columns);
    this.refresh = refresher(async () => {
      this.colours = this.view && (await ask("colours", this.view));
      this.#draw();
    });
    $("column").onchange = this.refresh;
    ground.figure.x_range.change.connect(() => this.#drawBars());
  }

  /** The table and the column that colour the stations, if any do. */
  get view() {
    return JSON.parse($("column").value);
  }

  nearest(event) {
    const {x, y} = this.ground.at(event);
    let found = null, least = REACH * this.ground.kmPerPixel;
    for (const station of this.stations) {
      const gap = Math.hypot(station.x - x, station.y - y);
      if (gap < least) [found, least] = [station, gap];
    }
    return found;
  }

  factsOf(station) {
    const pairs = [["Receiver functions", String(station.rfs)]];
    if (Number.isFinite(station.value)) pairs.push([this.colours.label, short(station.value, 4)]);
    return station.flags ? [...pairs, ["Flags", station.flags]] : pairs;
  }

  ring(name) {
    const open = this.stations.filter((station) => station.name === name);
    this.showOpen(open.flatMap(({x, y}) => [{x, y, line_color: INK, line_width: 5}, {x, y, line_color: "#ffe14d", line_width: 3}]));
  }

  #offer(columns) {
    const groups = Object.entries(columns).map(([table, labels]) => {
      const options = Object.entries(labels).map(([column, label]) => {
        return new Option(`${label} · ${table}`, JSON.stringify({table, column}), FIRST_CHOICES.includes(column));
      });
      return Object.assign(element("optgroup", "", ...options), {label: table});
    });
    $("column").append(new Option(groups.length ? "not coloured" : "no results yet: run pyglim hk", "null"), ...groups);
    $("column").value = $("column").querySelector("[selected]")?.value ?? "null";
  }

  #draw() {
    const {colours, size} = this, rows = new Map(colours?.station.map((name, row) => [name, row]));
    for (const station of this.stations) {
      const row = rows.get(station.name), value = colours?.value[row], isHollow = colours?.hollow[row];
      let look = {marker: "inverted_triangle", size, fill_color: INK, line_color: "white"};
      if (isHollow) look = {marker: "circle", size: 0.7 * size, fill_color: "#ffffff80", line_color: INK};
      else if (Number.isFinite(value)) {
        const fill_color = colours.palette[placeIn(colours.palette, colours.low, colours.high, value)];
        look = {marker: "circle", size, fill_color, line_color: INK};
      } else if (colours) look = {marker: "cross", size: 0.8 * size, fill_color: null, line_color: INK};
      Object.assign(station, look, {value, isHollow, flags: colours?.flags[row]});
    }
    this.showAll(this.stations.toSorted((one, other) => one.size - other.size));
    this.#drawBars();
    $("column-key").hidden = true;
    if (!colours) return;
    const hollow = this.stations.filter((station) => station.isHollow).length;
    const means = hollow ? `○ ${colours.hollow_means}: ${hollow}` : "";
    showKey("column-key", colours.label, colours.palette, [short(colours.low), means, short(colours.high)]);
  }

  #drawBars() {
    const ends = BARS[this.view?.column], km = 1.4 * this.size * this.ground.kmPerPixel;
    const directed = ends ? this.stations.filter(({value, isHollow}) => Number.isFinite(value) && !isHollow) : [];
    this.showBars(directed.map(({place, value}) => this.ground.path(ends.map((end) => destination(place, end * km, (value * Math.PI) / 180)))));
  }
}
