// BokehJS plots that fill an element, and the images that are drawn in them.

import {$, clamp, hideTip} from "./dom.js";

export const RED = "#b9382f", BLUE = "#2f68b8", INK = "#1c2128", MARK = "#e8590c", UNLIT = 214;
export const field = (name) => ({field: name});
export const palettes = {};
const FONT = "system-ui, sans-serif";

export class Plot {
  /** `borders` are the pixels left of, above, right of and below the frame. */
  constructor(id, borders, options = {}) {
    const [left, top, right, bottom] = borders;
    this.element = $(id);
    this.figure = Bokeh.Plotting.figure({
      x_range: new Bokeh.Range1d({start: 0, end: 1}), y_range: new Bokeh.Range1d({start: 0, end: 1}),
      min_border_left: left, min_border_top: top, min_border_right: right, min_border_bottom: bottom,
      sizing_mode: "stretch_both", toolbar_location: null, tools: [], outline_line_color: "#9aa3ad", lod_threshold: null,
      ...options,
    });
    this.figure.grid.visible = false;
    for (const axis of [...this.figure.left, ...this.figure.below]) {
      axis.setv({
        axis_line_color: null, minor_tick_line_color: null, major_tick_line_color: "#9aa3ad", major_tick_in: 0,
        major_tick_out: 4, major_label_standoff: 3, major_label_text_font: FONT, axis_label_text_font: FONT,
        axis_label_text_font_style: "normal", axis_label_text_font_size: "12px", axis_label_standoff: 3,
      });
    }
    [this.xAxis, this.yAxis] = [this.figure.below[0], this.figure.left[0]];
    this.element.addEventListener("pointerleave", hideTip);
    this.element.addEventListener("mousedown", (event) => event.preventDefault()); // or Bokeh takes the keys' focus
  }

  /** Add a glyph, and give the function that sets its data. At the `level` "overlay" it changes with no other redrawn. */
  layer(glyph, columns, {level = "glyph", ...style} = {}) {
    const empty = Object.fromEntries(columns.map((name) => [name, []]));
    const source = new Bokeh.ColumnDataSource({data: empty});
    const font = glyph === "text" ? {text_font: {value: FONT}, text_font_size: "11px"} : {};
    this.figure[glyph]({...Object.fromEntries(columns.map((name) => [name, field(name)])), ...font, ...style, source}).level = level;
    return (rows = []) => {
      source.data = Object.fromEntries(columns.map((name) => [name, rows.map((row) => row[name])]));
    };
  }

  /** The function that shows pixels from `raster` between x0, y0 and x1, y1; or with nothing, hides them. */
  imageLayer() {
    const show = this.layer("image_rgba", ["image", "x", "y", "dw", "dh"]);
    return (image, [x0, y0, x1, y1] = []) => show(image ? [{image, x: x0, y: y0, dw: x1 - x0, dh: y1 - y0}] : []);
  }

  async show() {
    this.view = await Bokeh.Plotting.show(this.figure, this.element);
  }

  setRanges([left, right], [bottom, top]) {
    this.figure.x_range.setv({start: left, end: right});
    this.figure.y_range.setv({start: bottom, end: top});
  }

  /** The frame's left, top, width and height, in the window's pixels. */
  get frame() {
    const outer = this.element.getBoundingClientRect(), inner = this.view.frame.bbox;
    return {left: outer.left + inner.left, top: outer.top + inner.top, width: inner.width, height: inner.height};
  }

  /** Where a mouse event is, in the plot's units. */
  at(event) {
    const {left, top, width, height} = this.frame, {x_range: xs, y_range: ys} = this.figure;
    const across = (event.clientX - left) / width, up = 1 - (event.clientY - top) / height;
    const inside = across >= 0 && across <= 1 && up >= 0 && up <= 1;
    return {x: xs.start + across * (xs.end - xs.start), y: ys.start + up * (ys.end - ys.start), inside};
  }

  /** The window's pixel at a point in the plot's units. */
  pixel(x, y) {
    const {left, top, width, height} = this.frame, {x_range: xs, y_range: ys} = this.figure;
    return [left + (width * (x - xs.start)) / (xs.end - xs.start), top + (height * (ys.end - y)) / (ys.end - ys.start)];
  }
}

/** Give an axis ticks, as [place, text] pairs. Bokeh's major_label_overrides arrive late, and may be an earlier call's. */
export function label(axis, ticks) {
  const texts = new Map(ticks.filter(([place]) => Number.isFinite(place)));
  axis.formatter.doFormat = (places) => places.map((place) => texts.get(place) ?? "");
  axis.ticker = new Bokeh.FixedTicker({ticks: [...texts.keys()]});
}

const LEAST_DRAG = 4; // pixels; a hand moves less than this in a click

/** Follow the mouse from a press to its release. `moved` is called once that is a drag, and `ended` is told if it was. */
export function follow(press, moved, ended) {
  const listening = new AbortController(), options = {signal: listening.signal};
  let dragged = false;
  addEventListener("pointermove", (event) => {
    dragged ||= Math.hypot(event.clientX - press.clientX, event.clientY - press.clientY) > LEAST_DRAG;
    if (dragged) moved(event);
  }, options);
  for (const kind of ["pointerup", "pointercancel"]) {
    addEventListener(kind, (event) => {
      listening.abort();
      ended(event, dragged);
    }, options);
  }
}

/** An image whose pixels `colour(column, row)` gives, as `rgba` packs them. Row 0 is at the bottom. */
export function raster(width, height, colour) {
  const pixels = new Uint32Array(width * height);
  for (let row = 0; row < height; row++) {
    for (let column = 0; column < width; column++) pixels[row * width + column] = colour(column, row);
  }
  return Bokeh.require("core/util/ndarray").ndarray(pixels, {dtype: "uint32", shape: [height, width]});
}

export const rgba = (red, green, blue) => (255 << 24) | (blue << 16) | (green << 8) | red;

/** The function that packs a value's colour on a scale, faded towards grey. */
export function colourScale(palette, low, high) {
  const colours = palette.map((css) => [1, 3, 5].map((at) => parseInt(css.slice(at, at + 2), 16) - UNLIT));
  return (value, opacity = 1) => {
    const colour = colours[placeIn(palette, low, high, value)];
    return rgba(UNLIT + opacity * colour[0], UNLIT + opacity * colour[1], UNLIT + opacity * colour[2]);
  };
}

export const placeIn = (palette, low, high, value) =>
  clamp(Math.floor((palette.length * (value - low)) / (high - low)) || 0, 0, palette.length - 1);

/** The function that gives a grid's value between its nodes, from those that have one; NaN if the nearest has none. */
export function between(values, columns) {
  const rows = values.length / columns;
  return (x, y) => {
    if (!(x > -0.5 && x < columns - 0.5 && y > -0.5 && y < rows - 0.5)) return NaN;
    if (Number.isNaN(values[Math.round(y) * columns + Math.round(x)])) return NaN;
    let sum = 0, weights = 0;
    for (let row = Math.max(Math.floor(y), 0); row < Math.min(y + 1, rows); row++) {
      for (let column = Math.max(Math.floor(x), 0); column < Math.min(x + 1, columns); column++) {
        const value = values[row * columns + column], weight = (1 - Math.abs(x - column)) * (1 - Math.abs(y - row));
        if (!Number.isNaN(value)) {
          sum += weight * value;
          weights += weight;
        }
      }
    }
    return sum / weights;
  };
}

/** The fractional index of a value on an even axis. */
export const indexOn = (axis, value) => ((axis.length - 1) * (value - axis[0])) / (axis.at(-1) - axis[0] || 1);
