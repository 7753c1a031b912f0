// Plots of traces: a station's rows of RFs, and their stack.

import {clamp} from "./dom.js";
import {BLUE, colourScale, INK, MARK, palettes, Plot, raster, RED, rgba} from "./plots.js";

export const MOST_WIGGLES = 120; // with more rows in view, they are drawn as an image
const IMAGE_ROWS = 500;
const WIDEST_SWING = 6; // rows
const GROUNDS = {rejected: "#ffd9a8", excluded: "#dfe3e8"};
const GROUND_PIXELS = {rejected: rgba(255, 190, 110), excluded: rgba(190, 196, 204)};

class Wiggles extends Plot {
  constructor(id, isFirst, bottom) {
    super(id, [isFirst ? 74 : 14, 3, 8, bottom]);
    this.yAxis.visible = isFirst;
    this.xAxis.ticker.desired_num_ticks = 7;
  }

  addWiggles() {
    this.showFills = this.layer("patches", ["xs", "ys", "fill_color", "fill_alpha"], {line_color: null});
    this.showLines = this.layer("multi_line", ["xs", "ys", "line_color", "line_alpha"], {line_width: 0.7});
  }

  /** Each trace has `values`, an `offset`, an `opacity`, and may be `grey`. */
  drawWiggles(times, traces) {
    const xs = Float32Array.of(times[0], ...times, times.at(-1));
    const fill = ({values, offset, opacity}, fill_color, side) => {
      const ys = xs.map((_, i) => offset + (side(values[i - 1], 0) || 0));
      return {xs, ys, fill_color, fill_alpha: 0.85 * opacity};
    };
    this.showFills(traces.filter(({grey}) => !grey).flatMap((trace) => [fill(trace, RED, Math.max), fill(trace, BLUE, Math.min)]));
    this.showLines(traces.map(({values, offset, opacity, grey}) => ({
      xs: times, ys: values.map((value) => offset + value), line_color: grey ? "#737b85" : INK, line_alpha: grey ? 0.8 : opacity,
    })));
  }
}

export class Rows extends Wiggles {
  constructor(id, isFirst) {
    super(id, isFirst, 40);
    this.showGrounds = this.layer("quad", ["left", "right", "bottom", "top", "fill_color"], {line_color: null});
    this.showImage = this.imageLayer();
    this.addWiggles();
    this.showCursor = this.layer("quad", ["left", "right", "bottom", "top"], {fill_color: INK, fill_alpha: 0.05, line_color: INK, line_width: 1.2});
  }

  /** `rows` have a `state`, an `opacity` and a `weight`, and `samples(row)` gives theirs. The lowest is number `first`. */
  draw(times, rows, first, samples, height) {
    this.span = {left: times[0], right: times.at(-1)};
    const isImage = rows.length > MOST_WIGGLES, last = first + rows.length - 1;
    this.setRanges([times[0], times.at(-1)], isImage ? [first - 0.5, last + 0.5] : [first - 1, last + clamp(rows.length / 12, 1.5, 4)]);
    const drawn = isImage ? [] : rows.map((row, i) => ({
      values: samples(row).map((value) => clamp(value / height, -WIDEST_SWING, WIDEST_SWING)),
      offset: first + i, opacity: row.opacity, grey: GROUNDS[row.state],
    }));
    this.drawWiggles(times, drawn);
    this.showGrounds(drawn.filter(({grey}) => grey).map(({offset, grey}) => ({...this.span, bottom: offset - 0.5, top: offset + 0.5, fill_color: grey})));
    this.showImage(isImage && image(times, rows, samples, height), [times[0], first - 0.5, times.at(-1), last + 0.5]);
  }

  /** Frame the rows between two numbers, or none. */
  mark(from, to = from) {
    this.showCursor(from === null ? [] : [{...this.span, bottom: Math.min(from, to) - 0.5, top: Math.max(from, to) + 0.5}]);
  }
}

/** A row of pixels is the weighted mean of the kept RFs in it. One that holds others is marked at its left end. */
function image(times, rows, samples, height) {
  const count = Math.min(rows.length, IMAGE_ROWS), scale = colourScale(palettes.amplitude, -1.3 * height, 1.3 * height);
  const bands = Array.from({length: count}, (_, band) => {
    const members = rows.slice(Math.floor((band * rows.length) / count), Math.floor(((band + 1) * rows.length) / count));
    const sums = new Float32Array(times.length), weights = new Float32Array(times.length);
    for (const row of members.filter(({state}) => state === "kept")) {
      samples(row).forEach((value, i) => {
        if (Number.isNaN(value)) return;
        sums[i] += row.weight * value;
        weights[i] += row.weight;
      });
    }
    return {sums, weights, ground: GROUND_PIXELS[members.find(({state}) => state !== "kept")?.state]};
  });
  return raster(times.length, count, (column, band) => {
    const {sums, weights, ground} = bands[band];
    if (ground && column < 0.04 * times.length) return ground;
    return weights[column] ? scale(sums[column] / weights[column]) : (ground ?? 0);
  });
}

export class Stack extends Wiggles {
  constructor(id, isFirst) {
    super(id, isFirst, 3);
    this.xAxis.visible = false;
    this.yAxis.axis_label = "Stack";
    this.yAxis.ticker.desired_num_ticks = 3;
    this.showBand = this.layer("patches", ["xs", "ys"], {fill_color: "#b9bfc6", line_color: null});
    this.addWiggles();
    this.showBefore = this.layer("multi_line", ["xs", "ys"], {line_color: MARK, line_dash: {value: [3, 2]}});
    this.showPhases = this.layer("segment", ["x0", "y0", "x1", "y1"], {line_color: INK, line_dash: {value: [2, 3]}});
    this.showNames = this.layer("text", ["x", "y", "text", "text_align", "x_offset"], {text_baseline: "top", text_color: INK, y_offset: 2});
  }

  /** One component of the stack `now`, over that from `before` the unsaved rejections. */
  draw(name, {now, before}, times, range) {
    this.setRanges([times[0], times.at(-1)], range);
    this.drawWiggles(now?.time ?? times, now?.[name] ? [{values: now[name], offset: 0, opacity: 1}] : []);
    const edge = (side) => Array.from(now[`${name}_${side}`], (value) => value || 0);
    this.showBand(now?.[name] ? [{xs: [...now.time, ...now.time.toReversed()], ys: [...edge("low"), ...edge("high").reverse()]}] : []);
    this.showBefore(before?.[name] ? [{xs: before.time, ys: before[name]}] : []);
  }

  /** The times at which H-κ puts the Moho's phases. */
  markPhases(phases = {}) {
    const {start, end} = this.figure.y_range, known = Object.entries(phases).filter(([, time]) => time !== null);
    this.showPhases(known.map(([, x]) => ({x0: x, x1: x, y0: start, y1: end})));
    this.showNames(known.map(([text, x]) => ({x, y: end, text, ...(text === "PpPs" ? {text_align: "right", x_offset: -2} : {text_align: "left", x_offset: 2})})));
  }
}
