// Builds the page, and joins its parts.

import {$, numberIn, showTab, tell} from "./dom.js";
import {offerFigures} from "./figures.js";
import {MapView} from "./map.js";
import {indexOn, palettes} from "./plots.js";
import {Rejections} from "./rejections.js";
import {Section} from "./section.js";
import {ask, refresher, working} from "./server.js";
import {Station} from "./station.js";

export let map, section, station;

const UNSAVED = "The command gives this figure once the rejections are in exclusions.csv.";

function openStation(name) {
  showTab("station");
  station.open(name);
}

function lineChanged() {
  $("waypoints").value = map.line.waypoints.map((place) => place.join(" ")).join(", ");
  section.refresh();
}

async function startVolumes({volumes, pick_files}) {
  section = new Section(map.line, {
    pointed: (place) => map.pointAt(place),
    opened: (name) => station && openStation(name),
    sliced: (depth) => {
      $("show-slice").checked = true;
      map.slice.choose(Math.round(indexOn(map.slice.depths, depth)));
    },
  });
  await section.show();
  map.slice.onChoice = (depth) => section.markDepth(depth);
  $("show-slice").addEventListener("change", () => section.markDepth());
  $("volume").append(...volumes.map((name) => new Option(name, name)));
  $("picks").append(new Option(pick_files.length ? "none" : "none: run pyglim pick", ""), ...pick_files.map((name) => new Option(name, name)));
  $("volume").onchange = refresher(openVolume);
  $("width").addEventListener("change", () => map.line.set(map.line.waypoints, numberIn("width")));
  $("waypoints").onchange = () => {
    const numbers = $("waypoints").value.replaceAll("−", "-").split(/[\s,;()[\]]+/).filter(Boolean).map(Number);
    const places = numbers.filter((_, i) => i % 2 === 0).map((latitude, i) => [latitude, numbers[2 * i + 1]]);
    if (places.length < 2 || !places.every(([latitude, longitude]) => Math.abs(latitude) <= 90 && Math.abs(longitude) <= 360)) {
      return tell("Give two or more waypoints, each as latitude and longitude: 46 8, 46 12");
    }
    map.line.set(places);
    lineChanged();
  };
  $("section-figure").onclick = () => offerFigures([{title: "Section", kind: "section", view: section.wanted}]);
  await working(openVolume);
}

/** The line and the slice's depth stay when the volume changes, so that two can be compared. */
async function openVolume() {
  const {depths, waypoints, bright_depth, picks, about} = await ask("volume", {volume: $("volume").value});
  $("volume").title = about;
  $("picks").value = picks;
  if (!map.line.waypoints.length) {
    map.line.set(waypoints, numberIn("width"));
    map.fit(waypoints);
  }
  lineChanged();
  const depth = map.slice.depth ?? bright_depth;
  map.slice.choose(Math.max(0, Math.min(depths.length - 1, Math.round(indexOn(depths, depth)))), depths);
}

async function startStations(overview, rejections) {
  const offer = (table) => {
    const {view} = station, note = rejections.status.unsaved ? UNSAVED : "";
    const own = [["Receiver functions", "rfs"], ["H-κ", "hk"], ["Harmonics", "harmonics"]].map(([title, kind]) => ({title, kind, view, note}));
    const kept = station.tables.filter(({figure}) => figure).map(({table, figure}) => ({...figure, view: {...view, table}}));
    offerFigures([...own, ...kept], kept.find((figure) => figure.view.table === table));
  };
  station = new Station(overview, rejections, {opened: (name) => map.markers.ring(name), drawn: offer});
  await station.show();
  $("station-figure").onclick = () => offer();
  station.open(overview.first_station);
}

function offerMapFigures() {
  const figures = [];
  if (section && map.slice.layer) figures.push({title: "Depth slice", kind: "depth_slice", view: map.slice.view});
  if (map.markers.view) figures.push({title: "Stations", kind: "column", view: map.markers.view});
  if (figures.length) offerFigures(figures);
  else tell("The map has no slice and no result to draw. `pyglim ccp` makes a volume, and `pyglim hk` a result.");
}

function pressKey(event) {
  const isTyping = event.target.matches("input[type=number], input[type=text]");
  const key = event.key.toLowerCase(), isCommand = event.ctrlKey || event.metaKey;
  if ($("figure").open || event.altKey) return;
  let action;
  if (isCommand) action = {s: () => $("save").click(), z: isTyping || event.shiftKey ? null : () => $("undo").click()}[key];
  else if (station && !$("station-pane").hidden && !isTyping) {
    const toggle = () => event.repeat || station.picker.toggle();
    const arrows = {
      arrowup: () => station.picker.moveCursor(1), arrowdown: () => station.picker.moveCursor(-1),
      arrowleft: () => station.step(-1), arrowright: () => station.step(1),
    };
    action = {x: toggle, delete: toggle, backspace: toggle, ...(event.target.matches("select, input") ? {} : arrows)}[key];
  }
  if (!action) return;
  event.preventDefault();
  action();
}

working(async () => {
  Bokeh.set_log_level("warn");
  const overview = await ask("overview"), has = {volume: overview.volumes.length > 0, rfs: !overview.no_rfs};
  Object.assign(palettes, overview.palettes);
  $("database").textContent = `${overview.database} · recipe ${overview.recipe}`;
  document.title = `${overview.database} · pyglim explore`;
  for (const part of document.querySelectorAll("[data-needs]")) part.hidden = !has[part.dataset.needs];
  [$("no-volume").hidden, $("no-rfs").hidden] = [has.volume, has.rfs];
  $("ccp-command").textContent = overview.ccp_command;
  $("no-rfs-cause").textContent = overview.no_rfs;
  for (const name of ["section", "station"]) $(`${name}-tab`).onclick = () => showTab(name);
  $("widen").onclick = () => ($("widen").textContent = document.querySelector("main").classList.toggle("widened") ? "Show the map" : "Hide the map");
  $("map-figure").onclick = offerMapFigures;
  addEventListener("keydown", pressKey);
  showTab(has.volume ? "section" : "station");

  const rejections = new Rejections(overview.rejections, (changed) => {
    if (changed.length && !changed.includes(station?.view.station)) openStation(changed[0]);
    else station?.refresh();
  });
  const drawn = () => {
    showTab("section");
    lineChanged();
  };
  map = new MapView(overview, {drawn, opened: openStation});
  await map.show();
  if (has.volume) await startVolumes(overview);
  if (has.rfs) await startStations(overview, rejections);
});
