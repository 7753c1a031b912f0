// The section's line on the map, and drawing, moving and bending it with the mouse.

import {follow, INK} from "./plots.js";
import {distanceAndAzimuth, greatCircle} from "./sphere.js";

const REACH = 9; // pixels
const STEPS = 48; // of a leg
const COLOUR = "#111";

export class Line {
  waypoints = [];
  width = 0;

  /** `changed` is called as the user changes the waypoints. */
  constructor(ground, changed, level) {
    Object.assign(this, {ground, changed});
    this.showSwath = ground.layer("multi_line", ["xs", "ys"], {line_color: COLOUR, line_dash: {value: [4, 4]}, level});
    this.showPath = [["white", 5], [COLOUR, 2]].map(([line_color, line_width]) => ground.layer("multi_line", ["xs", "ys"], {line_color, line_width, level}));
  }

  /** These go above the stations, whatever the level of the line itself. */
  addHandles() {
    const {ground} = this;
    this.showDots = ground.layer("scatter", ["x", "y", "size"], {marker: "square", fill_color: COLOUR, line_color: "white", line_width: 1.5, level: "overlay"});
    const box = {background_fill_color: "white", background_fill_alpha: 0.8};
    this.showNames = ground.layer("text", ["x", "y", "text"], {
      text_color: INK, text_font_style: "bold", text_font_size: "13px", text_align: "center", y_offset: -10, level: "overlay", ...box,
    });
  }

  get legs() {
    return this.waypoints.slice(1).map((to, leg) => [this.waypoints[leg], to]);
  }

  set(waypoints, width = this.width) {
    Object.assign(this, {waypoints, width});
    const paths = (aside) => this.legs.map((leg) => this.ground.path(greatCircle(...leg, STEPS, aside)));
    for (const show of this.showPath) show(paths(0));
    this.showSwath(width > 0 ? [...paths(width / 2), ...paths(-width / 2)] : []);
    const dot = (place, more) => {
      const [x, y] = this.ground.toPoint(place);
      return {x, y, ...more};
    };
    this.showDots([...this.#middles().map((place) => dot(place, {size: 8})), ...waypoints.map((place) => dot(place, {size: 12}))]);
    this.showNames(waypoints.map((place, i) => dot(place, {text: waypointName(i, waypoints.length)})));
  }

  /** What the mouse is on: a waypoint, the middle of a leg, the line, or nothing. */
  partAt(event) {
    const pixels = (place) => this.ground.pixelOf(place).map((at, axis) => at - [event.clientX, event.clientY][axis]);
    const isNear = (place) => Math.hypot(...pixels(place)) < REACH;
    const waypoint = this.waypoints.findIndex(isNear), middle = this.#middles().findIndex(isNear);
    if (waypoint >= 0) return {waypoint};
    if (middle >= 0) return {middle};
    const passes = (path) => path.slice(1).some((end, i) => gapToOrigin(path[i], end) < REACH / 2);
    return this.legs.some((leg) => passes(greatCircle(...leg, STEPS).map(pixels))) ? {whole: true} : null;
  }

  /** Follow a press on a part of the line, or with none, draw a new line from there. */
  drag(press, part, clicked) {
    const {ground} = this, before = this.waypoints, start = ground.at(press), first = ground.placeAt(press);
    const moved = (event) => {
      const place = ground.placeAt(event), now = ground.at(event);
      if (!part) return [this.#rounded(first), this.#rounded(place)];
      if ("waypoint" in part) return before.with(part.waypoint, this.#rounded(place));
      if ("middle" in part) return before.toSpliced(part.middle + 1, 0, this.#rounded(place));
      return before.map(ground.toPoint).map(([x, y]) => this.#rounded(ground.toPlace([x + now.x - start.x, y + now.y - start.y])));
    };
    follow(press, (event) => this.#change(moved(event)), (event, dragged) => dragged || clicked(event));
  }

  removeBendAt(event) {
    const waypoint = this.partAt(event)?.waypoint;
    if (waypoint !== undefined && this.waypoints.length > 2) this.#change(this.waypoints.toSpliced(waypoint, 1));
  }

  #change(waypoints) {
    if (waypoints.slice(1).some((place, i) => distanceAndAzimuth(place, waypoints[i])[0] < this.ground.kmPerPixel)) return;
    this.set(waypoints);
    this.changed();
  }

  #middles() {
    return this.legs.map((leg) => greatCircle(...leg, 2)[1]);
  }

  /** With no more digits than a pixel can tell. */
  #rounded(place) {
    const digits = Math.min(Math.max(Math.ceil(Math.log10(200 / this.ground.kmPerPixel)), 1), 6);
    return place.map((degrees) => Number(degrees.toFixed(digits)));
  }
}

/** As in A, A₁, A₂ and A′, the names that the figures give. */
export function waypointName(place, count) {
  if (place === count - 1) return "A′";
  return place ? `A${[...String(place)].map((digit) => "₀₁₂₃₄₅₆₇₈₉"[digit]).join("")}` : "A";
}

function gapToOrigin([x0, y0], [x1, y1]) {
  const dx = x1 - x0, dy = y1 - y0, share = Math.max(0, Math.min(1, -(x0 * dx + y0 * dy) / (dx * dx + dy * dy)));
  return Math.hypot(x0 + share * dx, y0 + share * dy);
}
