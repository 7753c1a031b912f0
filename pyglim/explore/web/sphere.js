// Places are [latitude, longitude] in degrees, and points on the map [x, y] in km.

const RADIANS = Math.PI / 180, RADIUS = 6371;
export const KM_PER_DEGREE = RADIUS * RADIANS;
export const wrapped = (longitude) => ((((longitude + 180) % 360) + 360) % 360) - 180;

/** In km, and in radians from north. */
export function distanceAndAzimuth(from, to) {
  const one = from[0] * RADIANS, other = to[0] * RADIANS, turn = (to[1] - from[1]) * RADIANS;
  const east = Math.cos(other) * Math.sin(turn);
  const north = Math.cos(one) * Math.sin(other) - Math.sin(one) * Math.cos(other) * Math.cos(turn);
  const along = Math.sin(one) * Math.sin(other) + Math.cos(one) * Math.cos(other) * Math.cos(turn);
  return [RADIUS * Math.atan2(Math.hypot(east, north), along), Math.atan2(east, north)];
}

export function destination(from, km, azimuth) {
  const sine = Math.sin(from[0] * RADIANS), cosine = Math.cos(from[0] * RADIANS);
  const up = Math.cos(km / RADIUS), aside = Math.sin(km / RADIUS), north = aside * Math.cos(azimuth);
  const x = up * cosine - north * sine, y = aside * Math.sin(azimuth), z = up * sine + north * cosine;
  return [Math.atan2(z, Math.hypot(x, y)) / RADIANS, wrapped(from[1] + Math.atan2(y, x) / RADIANS)];
}

/** Places along the great circle between two, or so many km to its right. */
export function greatCircle(from, to, steps, aside = 0) {
  const [km, azimuth] = distanceAndAzimuth(from, to), beyond = destination(from, km + 1, azimuth);
  return Array.from({length: steps + 1}, (_, step) => {
    const place = destination(from, (km * step) / steps, azimuth);
    return aside ? destination(place, aside, distanceAndAzimuth(place, beyond)[1] + Math.PI / 2) : place;
  });
}

/** Azimuthal and equidistant about a centre; with none, plain latitude and longitude for the whole globe. */
export function projection(centre) {
  if (!centre) {
    return {
      isGlobal: true,
      toPoint: ([latitude, longitude]) => [(Math.abs(longitude) > 180 ? wrapped(longitude) : longitude) * KM_PER_DEGREE, latitude * KM_PER_DEGREE],
      toPlace: ([x, y]) => [Math.max(-90, Math.min(90, y / KM_PER_DEGREE)), wrapped(x / KM_PER_DEGREE)],
    };
  }
  return {
    isGlobal: false,
    toPoint(place) {
      const [km, azimuth] = distanceAndAzimuth(centre, place);
      return [km * Math.sin(azimuth), km * Math.cos(azimuth)];
    },
    toPlace: ([x, y]) => destination(centre, Math.hypot(x, y), Math.atan2(x, y)),
  };
}

/** The west, south, east and north of some points. */
export function boxOf(points) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (const [x, y] of points) {
    if (Number.isFinite(x + y)) box.splice(0, 4, Math.min(box[0], x), Math.min(box[1], y), Math.max(box[2], x), Math.max(box[3], y));
  }
  return box;
}
