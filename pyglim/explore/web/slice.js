// The depth slice on the map, and its slider.

import {$, numberIn, onChange, problem, short} from "./dom.js";
import {indexOn, raster} from "./plots.js";
import {ask, refresher} from "./server.js";
import {boxOf} from "./sphere.js";
import {cellFacts, showAmplitudeKey, stackColours} from "./stacks.js";

const PIXELS = 400000;

export class Slice {
  depths = [];

  constructor(ground) {
    this.ground = ground;
    this.refresh = refresher(
      async () => this.#draw($("show-slice").checked ? await ask("slice", this.view) : null),
      (text) => this.#draw(null, text),
    );
    onChange(["show-slice", "slice-limit", "sigmas"], this.refresh);
    $("depth").oninput = () => this.choose(Number($("depth").value));
  }

  get depth() {
    return this.depths[$("depth").value];
  }

  get view() {
    return {volume: $("volume").value, depth: this.depth, limit: numberIn("slice-limit"), sigmas: numberIn("sigmas")};
  }

  /** Show the slice at one of the volume's depths, by its number. */
  choose(row, depths = this.depths) {
    this.depths = depths;
    Object.assign($("depth"), {max: depths.length - 1, value: row});
    $("depth-text").value = `${short(this.depth, 5)} km`;
    this.onChoice?.(this.depth);
    this.refresh();
  }

  factsAt(place) {
    if (!this.layer) return [];
    const {latitude, longitude, depth} = this.layer, [column, row] = this.#nodeAt(place).map(Math.round);
    const isInside = column >= 0 && column < longitude.length && row >= 0 && row < latitude.length;
    return cellFacts(this.layer, isInside ? row * longitude.length + column : -1, depth);
  }

  #nodeAt([latitude, longitude]) {
    const columns = this.layer.longitude, west = columns[0] - (columns[1] - columns[0] || 0) / 2;
    return [indexOn(columns, west + ((longitude - west + 720) % 360)), indexOn(this.layer.latitude, latitude)];
  }

  #draw(layer, cause) {
    this.layer = layer;
    problem("slice-problem", cause);
    $("slice-key").hidden = !layer;
    if (!layer) return this.ground.showImage();
    const {box, width, height, nodes} = this.#pixels(), colour = stackColours(layer, layer.longitude.length);
    const image = raster(width, height, (column, row) => colour(nodes[2 * (row * width + column)], nodes[2 * (row * width + column) + 1]));
    this.ground.showImage(image, box);
    $("slice-limit").placeholder = layer.limit;
    showAmplitudeKey("slice-key", layer.limit);
  }

  /** Where each pixel of the map lies among the nodes. That is the same at every depth. */
  #pixels() {
    const {latitude, longitude} = this.layer, key = String([latitude, longitude]);
    if (this.pixels?.key === key) return this.pixels;
    const rim = [latitude[0], latitude.at(-1)].flatMap((north) => Array.from(longitude, (east) => [north, east]));
    const sides = [longitude[0], longitude.at(-1)].flatMap((east) => Array.from(latitude, (north) => [north, east]));
    const box = boxOf([...rim, ...sides].map(this.ground.toPoint)), [west, south, east, north] = box;
    const km = Math.sqrt(((east - west) * (north - south)) / PIXELS) || 1;
    const width = Math.ceil((east - west) / km) || 1, height = Math.ceil((north - south) / km) || 1;
    const nodes = new Float32Array(2 * width * height);
    for (let pixel = 0; pixel < width * height; pixel++) {
      const across = ((pixel % width) + 0.5) / width, up = (Math.floor(pixel / width) + 0.5) / height;
      nodes.set(this.#nodeAt(this.ground.toPlace([west + across * (east - west), south + up * (north - south)])), 2 * pixel);
    }
    return (this.pixels = {key, box, width, height, nodes});
  }
}
