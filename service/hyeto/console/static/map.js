// Draws each [data-map] with Leaflet. The server sends lines and markers; colours come from the style sheet.

import { colour } from "./colour.js";

const TILE_PX = 512;
const GAUGES_EVERY_MS = 60000;
const PLACE_ZOOM = 8;
const maps = new WeakMap();

// Leaflet takes a string for HTML, so users' text goes to it only inside an element.
function text(content, tag = "span") {
  return Object.assign(document.createElement(tag), { textContent: content });
}

function degrees(value, sides, digits) {
  return `${Number(Math.abs(value).toFixed(digits))}°${sides[Number(value < 0)]}`;
}

function outline(shapes) {
  const path = new Path2D();
  for (const points of shapes) {
    path.moveTo(points[0], points[1]);
    for (let i = 2; i < points.length; i += 2) path.lineTo(points[i], points[i + 1]);
  }
  return path;
}

// Far from any coast or river, the lines of latitude and longitude are all that says where the map is.
function drawGraticule(pen, map, tile) {
  const corner = L.point(tile.x, tile.y).multiplyBy(TILE_PX);
  const [from, to] = [-TILE_PX / 4, TILE_PX].map((px) => map.unproject(corner.add([px, px]), tile.z));
  const step = [0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 90].find((each) => each > (to.lng - from.lng) / 4);
  if (!step || tile.z < 6) return;
  Object.assign(pen, { strokeStyle: colour("graticule"), fillStyle: colour("edge"), lineWidth: 1, font: "10px sans-serif" });
  for (let lon = Math.ceil(from.lng / step) * step; lon <= to.lng; lon += step) {
    for (let lat = Math.ceil(to.lat / step) * step; lat <= from.lat; lat += step) {
      const { x, y } = map.project([lat, lon], tile.z).subtract(corner);
      pen.stroke(outline([[x - 4, y, x + 4, y], [x, y - 4, x, y + 4]]));
      pen.fillText(`${degrees(lat, "NS", 2)} ${degrees(L.latLng(lat, lon).wrap().lng, "EW", 2)}`, x + 5, y + 11);
    }
  }
}

function drawTile(pen, layers, map, tile) {
  const stroke = (shapes, name, lineWidth, dash = []) => {
    Object.assign(pen, { strokeStyle: colour(name), lineWidth, lineJoin: "round" }).setLineDash(dash);
    pen.stroke(outline(shapes));
  };
  pen.fillStyle = colour("land");
  pen.fill(outline(layers.land), "evenodd");
  stroke(layers.counties, "graticule", 0.7);
  stroke(layers.rivers, "river", tile.z > 7 ? 1.6 : 0.9);
  stroke(layers.states, "border", 0.8, [2, 3]);
  stroke(layers.countries, "border", tile.z > 3 ? 1.3 : 0.6, tile.z > 3 ? [7, 3] : []);
  stroke(layers.land, "shore", 1);
  if (!layers.county_names.length) drawGraticule(pen, map, tile);
  Object.assign(pen, { fillStyle: colour("muted"), font: `italic 12px ${getComputedStyle(document.body).fontFamily}` });
  for (const [x, y, name] of layers.county_names) pen.fillText(name, x - pen.measureText(name).width / 2, y);
  for (const [x, y, name] of layers.cities) {
    pen.fillRect(x - 2, y - 2, 4, 4);
    pen.fillText(name, x + 5, y - 4);
  }
}

const BaseMap = L.GridLayer.extend({
  createTile(tile, done) {
    const canvas = Object.assign(document.createElement("canvas"), { width: TILE_PX * devicePixelRatio, height: TILE_PX * devicePixelRatio });
    const [map, pen] = [this._map, canvas.getContext("2d")];
    pen.scale(devicePixelRatio, devicePixelRatio);
    // Leaflet counts its zoom in tiles of 256 px.
    fetch(`/console/map/tiles/${tile.z - 1}/${tile.x}/${tile.y}`)
      .then((reply) => reply.json())
      .then((layers) => drawTile(pen, layers, map, tile))
      .then(() => done(null, canvas), (error) => done(error, canvas));
    return canvas;
  },
});

class ConsoleMap {
  constructor(holder) {
    const { tiles, credit, zoomIn, zoomOut } = holder.dataset;
    this.holder = holder;
    this.map = L.map(holder.querySelector(".map"), { minZoom: 1, maxZoom: 15, zoomControl: false, attributionControl: false, scrollWheelZoom: false });
    // The wheel scrolls the page until the map has been clicked.
    this.map.on("focus", () => this.map.scrollWheelZoom.enable()).on("blur", () => this.map.scrollWheelZoom.disable());
    L.control.zoom({ zoomInTitle: zoomIn, zoomOutTitle: zoomOut }).addTo(this.map);
    L.control.scale({ metric: !("miles" in holder.dataset), imperial: "miles" in holder.dataset }).addTo(this.map);
    const base = new BaseMap({ tileSize: TILE_PX }).addTo(this.map);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => base.redraw());
    // Over the base map, which still shows where the tile server does not answer.
    if (tiles) L.tileLayer(tiles, { zIndex: 2, referrerPolicy: "origin" }).addTo(this.map);
    if (tiles && credit) L.control.attribution({ prefix: text(credit).outerHTML }).addTo(this.map);
    [this.basins, this.gauges] = [L.layerGroup().addTo(this.map), L.layerGroup().addTo(this.map)];
    this.data = JSON.parse(holder.dataset.map);
    this.showRegion(0);
    this.map.on("zoomend", () => this.hideCrowdedNames());
    holder.addEventListener("click", ({ target }) => target.dataset.region && this.showRegion(target.dataset.region));
    if (this.data.every_gauge) {
      this.map.on("moveend", () => this.fetchGauges());
      setInterval(() => this.fetchGauges(), GAUGES_EVERY_MS);
      this.fetchGauges();
    }
    if (holder.closest("form")) this.pickInto(holder.closest("form").elements);
  }

  showRegion(index) {
    const places = [...(this.data.regions[index] ?? []), ...this.data.gauges];
    if (!places.length) return this.map.setView([20, 10], 1);
    const points = places.flatMap((each) => [[each.lat, each.lon], ...(each.rings ?? []).flat()]);
    const bounds = L.latLngBounds(points.map(([lat, lon]) => [lat, near(lon, places[0].lon)]));
    this.map.fitBounds(bounds.extend(bounds.getCenter().toBounds(1000 * this.data.least_km)), { padding: [24, 24], animate: false });
    if (this.drawn) this.draw();
  }

  // Each place is drawn on the copy of the world that is in view.
  place({ lat, lon }) {
    return [lat, near(lon, this.map.getCenter().lng)];
  }

  update() {
    if (this.drawn === this.holder.dataset.map) return;
    this.drawn = this.holder.dataset.map;
    this.data = JSON.parse(this.drawn);
    this.draw();
  }

  draw() {
    this.basins.clearLayers();
    this.data.regions.flat().forEach((basin, rank) => {
      const [, lon] = this.place(basin);
      const rings = basin.rings.map((ring) => ring.map(([y, x]) => [y, x + lon - basin.lon]));
      if (rings.length) L.polygon(rings, { className: `outline ${basin.state}`, interactive: false }).addTo(this.basins).bringToBack();
      if (basin.url === location.pathname) return;
      const link = Object.assign(document.createElement("a"), { href: basin.url, title: basin.label, tabIndex: -1 });
      link.innerHTML = `<svg class="icon" aria-hidden="true"><use href="#i-${basin.state}"/></svg>`;
      link.append(text(basin.name));
      const icon = L.divIcon({ html: link, className: `pin ${basin.state}`, iconSize: [22, 22] });
      L.marker(this.place(basin), { icon, keyboard: false, zIndexOffset: -1000 * rank }).addTo(this.basins);
    });
    this.hideCrowdedNames();
    if (!this.data.every_gauge) this.drawGauges(this.data.gauges);
  }

  hideCrowdedNames() {
    const pins = [...this.holder.querySelectorAll(".pin")];
    const taken = pins.map((pin) => pin.getBoundingClientRect());
    for (const name of pins.map((pin) => pin.querySelector("span"))) {
      const box = name.getBoundingClientRect();
      const crowded = taken.some((other) => box.left < other.right && other.left < box.right && box.top < other.bottom && other.top < box.bottom);
      name.classList.toggle("crowded", crowded);
      if (!crowded) taken.push(box);
    }
  }

  drawGauges(gauges, layer = this.gauges) {
    layer.clearLayers();
    const radius = this.map.getZoom() < 9 && gauges.length > 30 ? 3.5 : 6;
    for (const gauge of gauges) {
      L.circleMarker(this.place(gauge), { radius, className: `gauge ${gauge.look}`, bubblingMouseEvents: false })
        .bindTooltip(text(gauge.label))
        .on("click", () => this.choose(gauge))
        .addTo(layer);
    }
  }

  choose(gauge) {
    location.assign(gauge.url);
  }

  async fetchGauges() {
    const view = this.map.getBounds();
    const box = { south: Math.max(view.getSouth(), -90), north: Math.min(view.getNorth(), 90), west: view.getSouthWest().wrap().lng, width: Math.min(view.getEast() - view.getWest(), 360) };
    const asked = (this.asked = fetch(`/console/map/gauges?${new URLSearchParams(box)}`));
    // Old colours would pass for present ones, so a failure leaves no gauges.
    const gauges = await asked.then((reply) => reply.json()).catch(() => []);
    if (asked === this.asked) this.drawGauges(gauges);
  }

  // In a form, a click fills the boxes `lat` and `lon`, and a click on a gauge adds it to `gauges` if that is in use.
  pickInto({ lat, lon, radius_km: radius, gauges, shape }) {
    const [picked, offered] = [L.layerGroup().addTo(this.map), L.layerGroup().addTo(this.map)];
    lat.form.addEventListener("offered", ({ detail }) => this.drawGauges(detail, offered));
    const show = () => {
      picked.clearLayers();
      if (!lat.value || !lon.value || !lat.validity.valid || !lon.validity.valid || (shape && shape.value !== "circle")) return null;
      const at = this.place({ lat: Number(lat.value), lon: Number(lon.value) });
      if (radius?.value > 0) L.circle(at, { radius: 1000 * radius.value, className: "picked", interactive: false }).addTo(picked).bringToBack();
      L.marker(at, { icon: L.divIcon({ className: "crosshair", iconSize: [22, 22] }), interactive: false, keyboard: false }).addTo(picked);
      return at;
    };
    const pick = (place) => {
      if (shape && shape.value !== "circle") return;
      [lat.value, lon.value] = [place.lat.toFixed(4), place.wrap().lng.toFixed(4)];
      lat.dispatchEvent(new Event("change", { bubbles: true }));
    };
    this.map.on("click", ({ latlng }) => pick(latlng));
    this.choose = (gauge) => {
      if (shape?.value !== "gauges") return pick(L.latLng(gauge.lat, gauge.lon));
      const ids = new Set(gauges.value.split(",").map((id) => id.trim()).filter(Boolean));
      if (!ids.delete(gauge.id)) ids.add(gauge.id);
      gauges.value = [...ids].join(", ");
    };
    lat.form.addEventListener("change", ({ isTrusted }) => {
      const at = show();
      if (at && isTrusted && (this.map.getZoom() < 7 || !this.map.getBounds().contains(at))) this.map.setView(at, PLACE_ZOOM);
    });
    const at = show();
    if (at && !this.data.gauges.length && !this.data.regions.length) this.map.setView(at, PLACE_ZOOM);
  }
}

function near(lon, other) {
  return lon + 360 * Math.round((other - lon) / 360);
}

function draw() {
  for (const holder of document.querySelectorAll("[data-map]")) {
    if (!maps.has(holder)) maps.set(holder, new ConsoleMap(holder));
    maps.get(holder).update();
  }
}

draw();
document.addEventListener("redraw", draw);
