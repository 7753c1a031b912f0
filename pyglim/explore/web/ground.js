// The map itself: land, a graticule, a scale bar, and the part of it that is in view.

import {INK, label, Plot} from "./plots.js";
import {boxOf, distanceAndAzimuth, KM_PER_DEGREE, projection, wrapped} from "./sphere.js";

const LAND = "#f1efe9", SEA = "#e1eaf0";
const LONE_KM = 300; // around a single station
const DEGREE_STEPS = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60];

export class Ground extends Plot {
  constructor({centre, rings, shores}) {
    const zoom = new Bokeh.WheelZoomTool({zoom_on_axis: false}), pan = new Bokeh.PanTool();
    super("map", [50, 2, 2, 22], {tools: [pan, zoom], background_fill_color: SEA});
    this.figure.toolbar.setv({active_scroll: zoom, active_drag: pan});
    Object.assign(this, projection(centre));
    const places = (flat) => Array.from({length: flat.length / 2}, (_, i) => [flat[2 * i + 1], flat[2 * i]]);
    const land = this.layer("patches", ["xs", "ys", "fill_color"], {line_color: null});
    land(rings.map((ring) => ({...this.path(places(ring.points), false), fill_color: ring.is_land ? LAND : SEA})));
    this.showImage = this.imageLayer();
    this.showGraticule = this.layer("multi_line", ["xs", "ys"], {line_color: INK, line_alpha: 0.13});
    this.layer("multi_line", ["xs", "ys"], {line_color: "#56626d", line_width: 0.8})(shores.map((line) => this.path(places(line))));
    this.showBar = this.layer("multi_line", ["xs", "ys"], {line_color: INK, line_width: 2.5});
    this.showBarText = this.layer("text", ["x", "y", "text"], {text_align: "center", text_color: INK, y_offset: -3});
    this.yAxis.major_label_text_font_size = this.xAxis.major_label_text_font_size = "10px";
  }

  async show() {
    await super.show();
    const soon = () => (this.waiting ??= requestAnimationFrame(() => this.#decorate()));
    for (const range of [this.figure.x_range, this.figure.y_range]) range.change.connect(soon);
    for (const size of ["inner_width", "inner_height"]) this.figure.properties[size].change.connect(() => this.#keepShape());
  }

  /** Places as a line on the map, broken where it leaves the globe's one edge for the other. */
  path(places, broken = true) {
    const xs = [], ys = [];
    for (const [x, y] of places.map(this.toPoint)) {
      if (broken && Math.abs(x - xs.at(-1)) > 180 * KM_PER_DEGREE) {
        xs.push(NaN);
        ys.push(NaN);
      }
      xs.push(x);
      ys.push(y);
    }
    return {xs, ys};
  }

  placeAt(event) {
    const {x, y} = this.at(event);
    return this.toPlace([x, y]);
  }

  pixelOf(place) {
    return this.pixel(...this.toPoint(place));
  }

  get kmPerPixel() {
    return (this.figure.x_range.end - this.figure.x_range.start) / this.frame.width;
  }

  /** Bring these places into view. */
  fit(places) {
    const box = boxOf(places.map(this.toPoint));
    this.box = this.isGlobal || !Number.isFinite(box[0]) ? [-180, -90, 180, 90].map((degrees) => degrees * KM_PER_DEGREE) : box;
    const [west, south, east, north] = this.box, {width, height} = this.frame, margin = this.isGlobal ? 1.02 : 1.18;
    const scale = margin * Math.max((east > west || north > south ? east - west : LONE_KM) / width, (north - south) / height);
    this.#look((west + east) / 2, (south + north) / 2, scale);
    this.fitted = {places, start: this.figure.x_range.start};
  }

  #look(x, y, scale) {
    const {width, height} = this.frame;
    this.setRanges([x - (scale * width) / 2, x + (scale * width) / 2], [y - (scale * height) / 2, y + (scale * height) / 2]);
  }

  /** After the frame's size has changed, a km must again be as long across as up. */
  #keepShape() {
    const {x_range: xs, y_range: ys} = this.figure;
    if (!this.frame.width || !this.frame.height) return;
    if (this.fitted?.start === xs.start) this.fit(this.fitted.places);
    else this.#look((xs.start + xs.end) / 2, (ys.start + ys.end) / 2, this.kmPerPixel);
  }

  #decorate() {
    this.waiting = null;
    const {x_range: xs, y_range: ys} = this.figure;
    const point = (across, up) => [xs.start + across * (xs.end - xs.start), ys.start + up * (ys.end - ys.start)];
    const {parallels, meridians} = this.#graticule(point);
    this.showGraticule([...parallels, ...meridians]);
    const at = this.isGlobal ? (_, others) => others[0] : crossing; // its lines are straight, and may end inside the frame
    label(this.yAxis, parallels.map((line) => [at(line.xs, line.ys, xs.start), degreeText(line.degrees, "SN")]));
    label(this.xAxis, meridians.map((line) => [at(line.ys, line.xs, ys.start), degreeText(wrapped(line.degrees), "WE")]));
    const most = (xs.end - xs.start) / 4, decade = 10 ** Math.floor(Math.log10(most));
    const km = decade * [5, 2, 1].find((factor) => factor * decade <= most), [x, y] = point(0.04, 0.035);
    const isTrue = Math.abs(distanceAndAzimuth(this.toPlace([x, y]), this.toPlace([x + km, y]))[0] / km - 1) < 0.05;
    this.showBar(isTrue ? [{xs: [x, x + km], ys: [y, y]}] : []);
    this.showBarText(isTrue ? [{x: x + km / 2, y, text: `${Number(km.toPrecision(1))} km`}] : []);
  }

  #graticule(point) {
    const middle = this.toPlace(point(0.5, 0.5))[1], seen = [];
    for (let across = 0; across <= 20; across++) {
      for (let up = 0; up <= 20; up++) seen.push(this.toPlace(point(across / 20, up / 20)));
    }
    const [west, south, east, north] = boxOf(seen.map(([latitude, longitude]) => [middle + wrapped(longitude - middle), latitude]));
    const lines = (low, high, from, to, place) => {
      const step = DEGREE_STEPS.find((size) => high - low <= 6 * size) ?? 60, found = [], spare = (to - from) / 10;
      for (let count = Math.ceil(low / step); count * step <= high; count++) {
        const along = Array.from({length: 121}, (_, i) => from - spare + (i * (to - from + 2 * spare)) / 120);
        found.push({degrees: count * step, ...this.path(along.map((other) => place(count * step, other)))});
      }
      return found;
    };
    return {
      parallels: lines(south, north, west, east, (latitude, longitude) => [latitude, longitude]),
      meridians: lines(west, east, south, north, (longitude, latitude) => [Math.max(-90, Math.min(90, latitude)), longitude]),
    };
  }
}

/** The other coordinate of a line where one first passes a level. */
function crossing(ones, others, level) {
  const i = ones.findIndex((one, at) => (one - level) * (ones[at + 1] - level) <= 0 && one !== ones[at + 1]);
  return i < 0 ? NaN : others[i] + ((others[i + 1] - others[i]) * (level - ones[i])) / (ones[i + 1] - ones[i]);
}

function degreeText(degrees, letters) {
  const size = Number(Math.abs(degrees).toFixed(3));
  return `${size}°${size % 180 ? letters[Number(degrees > 0)] : ""}`;
}
