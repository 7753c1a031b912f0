// What a section and a slice share: the colours of a stack, and the values under the mouse.

import {fixed, short, showKey} from "./dom.js";
import {between, colourScale, palettes} from "./plots.js";

/** The function that gives the colour at a fractional column and row. It is clear where no ray passed. */
export function stackColours(stack, columns) {
  const scale = colourScale(palettes.amplitude, -stack.limit, stack.limit);
  const amplitude = between(stack.paled, columns), opacity = between(stack.opacity, columns);
  return (x, y) => {
    const value = amplitude(x, y);
    return Number.isNaN(value) ? 0 : scale(value, opacity(x, y));
  };
}

export function showAmplitudeKey(id, limit) {
  showKey(id, "RF amplitude (red: faster below)", palettes.amplitude, [`−${limit}`, "0", `+${limit}`]);
}

export function placeText(latitude, longitude) {
  const east = ((longitude + 540) % 360) - 180;
  return `${fixed(Math.abs(latitude), 3)}° ${latitude < 0 ? "S" : "N"}, ${fixed(Math.abs(east), 3)}° ${east < 0 ? "W" : "E"}`;
}

export function cellFacts(stack, cell, depth) {
  const place = [["Depth", `${short(depth, 5)} km`]];
  if (!(stack.hits[cell] > 0)) return [...place, ["Hits", "no rays"]];
  const values = [["Amplitude", short(stack.amplitude[cell])], ["Standard error", short(stack.standard_error[cell])]];
  return [...place, ...values, ["Hits", fixed(stack.hits[cell], 0)]];
}
