// A station's H-κ stack, which follows the rejections.

import {$, counted, element, facts, fixed, flagBox, hideTip, problem, short, showTip} from "./dom.js";
import {between, colourScale, indexOn, MARK, palettes, Plot, raster} from "./plots.js";
import {ask, refresher, working} from "./server.js";

const PIXELS = 300;

export class HK extends Plot {
  changes = 0;

  /** `wanted` gives the station's view, and `found` is told the times of the Moho's phases. */
  constructor(options, wanted, found) {
    super("hk", [44, 4, 8, 38], {x_axis_label: "Crustal thickness H (km)", y_axis_label: "κ = Vp/Vs"});
    this.showImage = this.imageLayer();
    this.showEllipse = this.layer("multi_line", ["xs", "ys"], {line_color: MARK, line_width: 1.5});
    this.showMaximum = this.layer("scatter", ["x", "y"], {size: 5, fill_color: "white", line_color: "black"});
    this.found = found;
    const refresh = refresher(async () => {
      const asked = this.changes;
      const draw = (result, cause) => asked === this.changes && this.draw(result, cause);
      await working(async () => draw(await ask("hk", wanted())), (text) => draw(null, text));
    });
    this.refresh = () => {
      this.outdate();
      refresh();
    };
    $("hk-settings").append(new Option(`of the last run: ${options}`, ""), new Option("the defaults", "default"));
    $("hk-settings-label").hidden = !options;
    $("hk-settings").onchange = this.refresh;
    this.element.onpointermove = (event) => this.#hover(event);
  }

  /** The result is no longer that of the RFs in view, and nor is one that is on its way. */
  outdate() {
    this.changes++;
    for (const id of ["hk", "hk-result"]) $(id).classList.add("stale");
  }

  draw(result, cause) {
    this.result = result;
    this.found(result?.phases);
    for (const id of ["hk", "hk-result"]) $(id).classList.remove("stale");
    problem("hk-problem", cause);
    $("hk-result").replaceChildren();
    if (!result) return;
    const {grid_h: h, grid_kappa: kappa, amplitude, row, ellipse} = result;
    const [least, most] = amplitude.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [Infinity, -Infinity]);
    const scale = colourScale(palettes.hk, most > 0 ? 0 : least, most), value = between(amplitude, h.length);
    const image = raster(PIXELS, PIXELS, (x, y) => scale(value(((x + 0.5) / PIXELS) * (h.length - 1), ((y + 0.5) / PIXELS) * (kappa.length - 1))));
    this.setRanges([h[0], h.at(-1)], [kappa[0], kappa.at(-1)]);
    this.showImage(image, [h[0], kappa[0], h.at(-1), kappa.at(-1)]);
    this.showEllipse([{xs: ellipse[0], ys: ellipse[1]}]);
    this.showMaximum([{x: row.h_km, y: row.kappa}]);
    const pooled = row.n_stations > 1 ? ` of ${row.n_stations} stations` : "";
    $("hk-result").append(
      facts(result.main, "main"),
      element("p", "aside", `${counted(row.n, "RF")}${pooled}, Vp ${short(row.vp_km_s)} km/s`),
      flagBox(result.flags),
      element("details", "", element("summary", "", "The command that gives this, once saved"), element("pre", "", result.command)),
    );
  }

  #hover(event) {
    const {x, y, inside} = this.at(event), {result} = this;
    if (!result || !inside) return hideTip();
    const value = between(result.amplitude, result.grid_h.length)(indexOn(result.grid_h, x), indexOn(result.grid_kappa, y));
    showTip(event, `H ${fixed(x, 1)} km, κ ${fixed(y, 3)}`, [["Stack", short(value)], ["Orange", "95% ellipse"]]);
  }
}
