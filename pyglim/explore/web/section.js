// The section under the line.

import {$, clamp, fixed, hideTip, numberIn, onChange, problem, short, showTip} from "./dom.js";
import {waypointName} from "./line.js";
import {indexOn, INK, Plot, raster} from "./plots.js";
import {ask, refresher} from "./server.js";
import {cellFacts, placeText, showAmplitudeKey, stackColours} from "./stacks.js";

const PIXELS = [900, 500];
const SMOOTH_FROM = 280; // so many cells need no pixels between them
const ABOVE = 0.085; // of the depths: room for the stations and the waypoints' names
const PICKS = {
  sound: {marker: "circle", size: 6, line_color: "black", means: "○ pick"},
  doubtful: {marker: "x", size: 7, line_color: "black", means: "× pick in a partly unlit range"},
  flagged: {marker: "cross", size: 7, line_color: "#666", means: "+ flagged pick, which may be noise"},
  station: {marker: "diamond", size: 10, line_color: "black", means: "◇ Moho from H-κ ± 1σ, at unflagged stations"},
};

function whyNone({depth}) {
  if (depth.length && depth.every(Number.isNaN)) return "The table has no depths below sea level here. They need the stations' elevations.";
  return "No pick lies near this section, at these depths.";
}

export class Section extends Plot {
  /** `pointed` is told the place under the mouse, `opened` a station that is clicked, and `sliced` a depth that is. */
  constructor(line, {pointed, opened, sliced}) {
    super("section", [52, 2, 14, 42], {outline_line_color: null, x_axis_label: "Distance (km)", y_axis_label: "Depth below sea level (km)"});
    this.line = line;
    this.showGround = this.layer("quad", ["left", "right", "top", "bottom"], {fill_color: "#d6d6d6", line_color: "#9aa3ad"});
    this.showImage = this.imageLayer();
    this.showDashes = this.layer("segment", ["x0", "y0", "x1", "y1"], {line_color: INK, line_dash: {value: [4, 4]}, line_alpha: 0.55});
    this.showErrors = this.layer("segment", ["x0", "y0", "x1", "y1"], {line_color: "black"});
    this.showPicks = this.layer("scatter", ["x", "y", "marker", "size", "line_color"], {fill_color: "white"});
    this.showStations = this.layer("scatter", ["x", "y", "size"], {marker: "inverted_triangle", fill_color: INK, line_color: "white"});
    this.showNames = this.layer("text", ["x", "y", "text", "text_align"], {text_font_style: "bold", text_font_size: "14px", text_baseline: "top", text_color: INK});
    this.refresh = refresher(async () => this.#draw(await ask("section", this.wanted)), (text) => {
      this.cut = null;
      $("section-note").textContent = "";
      problem("section-problem", text.replace(" Latitude comes first.", "\nDraw the line over the coloured part of the map."));
    });
    onChange(["width", "top", "bottom", "limit", "sigmas", "picks"], this.refresh);
    this.figure.properties.inner_width.change.connect(() => this.#describe());
    this.element.onpointermove = (event) => pointed(this.#hover(event));
    this.element.onpointerleave = () => pointed(null);
    this.element.onclick = (event) => {
      const {station, row} = this.#under(event);
      document.activeElement.blur();
      if (station) opened(station);
      else if (row !== undefined) sliced(this.cut.depth[row]);
    };
  }

  get wanted() {
    const numbers = Object.fromEntries(["top", "bottom", "limit", "sigmas"].map((id) => [id, numberIn(id)]));
    return {volume: $("volume").value, waypoints: this.line.waypoints, width: numberIn("width") ?? 0, picks: $("picks").value, ...numbers};
  }

  /** Mark the depth of the map's slice, and the bends. */
  markDepth(depth = this.sliceDepth) {
    this.sliceDepth = depth;
    if (!this.cut) return;
    const top = this.cut.depth[0], bottom = this.cut.depth.at(-1);
    const bends = Array.from(this.cut.waypoint_distance.slice(1, -1), (x) => ({x0: x, x1: x, y0: top, y1: bottom}));
    const isShown = $("show-slice").checked && depth >= top && depth <= bottom;
    this.showDashes(isShown ? [...bends, {x0: 0, x1: this.cut.distance.at(-1), y0: depth, y1: depth}] : bends);
  }

  #draw(cut) {
    this.cut = cut;
    problem("section-problem");
    const {distance, depth, picks} = cut, length = distance.at(-1), top = depth[0], bottom = depth.at(-1);
    const above = ABOVE * (bottom - top), colour = stackColours(cut, distance.length);
    const [width, height] = [distance, depth].map(({length}, axis) => (length < SMOOTH_FROM ? PIXELS[axis] : length));
    const image = raster(width, height, (column, row) => colour((column * (distance.length - 1)) / (width - 1), (row * (depth.length - 1)) / (height - 1)));
    this.setRanges([-0.008 * length, 1.008 * length], [bottom, top - above]); // with room for a station at each end
    this.yAxis.bounds = [top, bottom];
    this.showGround([{left: 0, right: length, top, bottom}]);
    this.showImage(image, [0, top, length, bottom]);
    const size = cut.station.length < 60 ? 11 : 7;
    this.showStations(Array.from(cut.station_distance, (x) => ({x, y: top - 0.17 * above, size})));
    const count = cut.waypoint_distance.length, side = (i) => (i ? (i < count - 1 ? "center" : "right") : "left");
    this.showNames(Array.from(cut.waypoint_distance, (x, i) => ({x, y: top - above, text: waypointName(i, count), text_align: side(i)})));
    this.picks = (picks?.kind ?? []).map((kind, i) => ({x: picks.distance[i], y: picks.depth[i], error: picks.error[i], ...PICKS[kind]})).filter(({y}) => y >= top && y <= bottom);
    this.showPicks(this.picks);
    this.showErrors(this.picks.map(({x, y, error}) => ({x0: x, x1: x, y0: y - error, y1: y + error})));
    for (const [id, value] of Object.entries({top, bottom, limit: cut.limit})) $(id).placeholder = short(value, 4);
    showAmplitudeKey("section-key", cut.limit);
    this.markDepth();
    this.#describe();
  }

  #describe() {
    if (!this.cut) return;
    const {distance, depth, note, picks} = this.cut, {width, height} = this.frame;
    const stretch = (height / ((1 + ABOVE) * (depth.at(-1) - depth[0])) / width) * distance.at(-1);
    const kinds = [...new Set(this.picks.map((pick) => pick.means))].join("; ") || (picks ? whyNone(picks) : "");
    $("section-note").textContent = `${note}. Vertical exaggeration ${short(stretch, 2)}.\n${kinds}\nClick a depth to slice the map there.`.replace("\n\n", "\n");
  }

  #under(event) {
    const {x, y, inside} = this.at(event), {cut} = this;
    if (!cut || !inside) return {};
    if (y < cut.depth[0]) {
      const gaps = Array.from(cut.station_distance, (along) => Math.abs(this.pixel(along, y)[0] - event.clientX)), least = Math.min(...gaps);
      return least < 8 ? {station: cut.station[gaps.indexOf(least)]} : {};
    }
    const nearest = (axis, value) => clamp(Math.round(indexOn(axis, value)), 0, axis.length - 1);
    return {column: nearest(cut.distance, x), row: nearest(cut.depth, y)};
  }

  #hover(event) {
    const {station, column, row} = this.#under(event), {cut} = this;
    this.element.style.cursor = station ? "pointer" : "";
    if (station) return showTip(event, station, []);
    if (row === undefined) return hideTip();
    const place = [cut.latitude[column], cut.longitude[column]];
    const along = ["Distance", fixed(cut.distance[column], 1, " km")];
    showTip(event, placeText(...place), [along, ...cellFacts(cut, row * cut.distance.length + column, cut.depth[row])]);
    return place;
  }
}
