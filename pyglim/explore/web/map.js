// The map with all that is on it, and what the mouse does there.

import {$, hideTip, showTip} from "./dom.js";
import {Ground} from "./ground.js";
import {Line} from "./line.js";
import {Markers} from "./markers.js";
import {follow, MARK} from "./plots.js";
import {Slice} from "./slice.js";
import {placeText} from "./stacks.js";

const MANY_STATIONS = 300; // these would hide the line, and take long to draw again in a drag

export class MapView {
  /** `drawn` is called as the line changes, and `opened` with a station that is clicked. */
  constructor(overview, {drawn, opened}) {
    this.opened = opened;
    this.ground = new Ground(overview.ground);
    this.slice = new Slice(this.ground);
    this.line = new Line(this.ground, drawn, overview.stations.name.length > MANY_STATIONS ? "overlay" : "glyph");
    this.markers = new Markers(this.ground, overview);
    this.line.addHandles();
    this.showPointer = this.ground.layer("scatter", ["x", "y"], {size: 10, fill_color: MARK, line_color: "white", line_width: 2, level: "overlay"});
    this.#setDrawing(overview.volumes.length > 0);
    $("draw").onclick = () => this.#setDrawing(true);
    $("pan").onclick = () => this.#setDrawing(false);
    $("fit").onclick = () => this.fit();
    const {element} = this.ground;
    element.addEventListener("pointerdown", (event) => this.#press(event), {capture: true});
    element.onpointermove = (event) => (event.buttons ? hideTip() : this.#hover(event));
    element.ondblclick = (event) => this.line.removeBendAt(event);
  }

  async show() {
    await this.ground.show();
    this.markers.refresh();
    this.fit();
  }

  /** Bring the stations into view, and the places that were last given. */
  fit(places = this.places ?? []) {
    this.places = places;
    this.ground.fit([...this.markers.stations.map(({place}) => place), ...places]);
  }

  pointAt(place) {
    const [x, y] = place ? this.ground.toPoint(place) : [];
    this.showPointer(place ? [{x, y}] : []);
  }

  #setDrawing(isDrawing) {
    this.isDrawing = isDrawing;
    $("draw").ariaPressed = String(isDrawing);
    $("pan").ariaPressed = String(!isDrawing);
  }

  /** A press that is not for the line goes on to Bokeh, whose tool moves the map. */
  #press(press) {
    if (press.button || !this.ground.at(press).inside) return;
    const part = this.line.partAt(press), station = this.markers.nearest(press);
    const clicked = () => station && this.opened(station.name);
    document.activeElement.blur();
    if (press.shiftKey || !(part || this.isDrawing)) return follow(press, () => {}, (_, dragged) => dragged || clicked());
    press.stopPropagation();
    this.line.drag(press, part, clicked);
  }

  #hover(event) {
    if (!this.ground.at(event).inside) return hideTip();
    const part = this.line.partAt(event), station = this.markers.nearest(event), place = this.ground.placeAt(event);
    const elsewhere = this.isDrawing ? "crosshair" : "grab";
    this.ground.element.style.cursor = part && !(station && part.whole) ? "move" : station ? "pointer" : elsewhere;
    if (station) showTip(event, station.name, this.markers.factsOf(station));
    else showTip(event, placeText(...place), this.slice.factsAt(place));
  }
}
