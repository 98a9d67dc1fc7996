"use strict";
// Draws what page_map.py wrote. A shape is a flat list of x and y in metres: a point or a line.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("map-data").textContent);
const canvas = byId("map"), pen = canvas.getContext("2d");
const view = { x: 0, y: 0, pixelsPerMetre: 1 };
const POINTER_REACH = 10, ZOOM_STEP = 1.6;

const layer = () => data.layers[byId("layer").selectedIndex];
const screenX = (x) => canvas.clientWidth / 2 + (x - view.x) * view.pixelsPerMetre;
const screenY = (y) => canvas.clientHeight / 2 - (y - view.y) * view.pixelsPerMetre;
const written = (value) =>
  value.toLocaleString("en", { minimumFractionDigits: layer().digits, maximumFractionDigits: layer().digits });

function trace(shape) {
  pen.moveTo(screenX(shape[0]), screenY(shape[1]));
  for (let i = 2; i < shape.length; i += 2) pen.lineTo(screenX(shape[i]), screenY(shape[i + 1]));
}

function strokeLines(shapes, colour, width) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineCap: "round", lineJoin: "round" });
  pen.beginPath();
  shapes.forEach(trace);
  pen.stroke();
}

function drawLayer({ shapes, scale: [low, high], low_is_worse, ...figures }) {
  const shades = low_is_worse ? data.shades.toReversed() : data.shades;
  const values = figures[byId("statistic").value];
  const radius = Math.min(5, Math.max(shapes.length < 300 ? 4 : 1.8, 7 * view.pixelsPerMetre));
  shapes.forEach((shape, i) => {
    const share = high > low ? (values[i] - low) / (high - low) : Number(low_is_worse);
    const colour = shades[Math.round(Math.min(1, Math.max(0, share)) * (shades.length - 1))];
    if (shape.length > 2) return strokeLines([shape], colour, 3);
    pen.fillStyle = colour;
    pen.beginPath();
    pen.arc(screenX(shape[0]), screenY(shape[1]), radius, 0, 2 * Math.PI);
    pen.fill();
  });
  byId("scale").style.background = `linear-gradient(to right, ${high > low ? shades : [data.shades[0], data.shades[0]]})`;
  byId("scale-low").textContent = (figures.low.some((value) => value < low) ? "\u2264 " : "") + written(low);
  byId("scale-high").textContent = (figures.high.some((value) => value > high) ? "\u2265 " : "") + written(high);
}

function label(text, x, y) {
  Object.assign(pen, { font: "12px system-ui", fillStyle: "#111827", strokeStyle: "white", lineWidth: 3 });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

function drawScaleBar() {
  const metres = 10 ** Math.floor(Math.log10(200 / view.pixelsPerMetre)), y = canvas.clientHeight - 12;
  label(metres < 1000 ? `${metres} m` : `${metres / 1000} km`, 12, y - 5);
  pen.fillRect(12, y, metres * view.pixelsPerMetre, 2);
}

function draw() {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  strokeLines(data.secondary, "#d1d5db", 0.7);
  strokeLines(data.primary, "#9ca3af", 1.2);
  if (layer()) drawLayer(layer());
  data.substations.forEach(([x, y], i) => {
    label(data.substation_ids[i].slice(0, 30), screenX(x) + 9, screenY(y) + 4);
    pen.strokeRect(screenX(x) - 5, screenY(y) - 5, 10, 10);
    pen.fillRect(screenX(x) - 5, screenY(y) - 5, 10, 10);
  });
  drawScaleBar();
}

function fit() {
  const low = [Infinity, Infinity], high = [-Infinity, -Infinity];
  for (const shape of [data.primary, data.secondary, data.substations, layer()?.shapes ?? []].flat()) {
    shape.forEach((value, i) => {
      low[i % 2] = Math.min(low[i % 2], value);
      high[i % 2] = Math.max(high[i % 2], value);
    });
  }
  [view.x, view.y] = [0, 1].map((axis) => (low[axis] + high[axis]) / 2);
  const [width, height] = [0, 1].map((axis) => Math.max(high[axis] - low[axis], 50));
  view.pixelsPerMetre = 0.9 * Math.min(canvas.clientWidth / width, canvas.clientHeight / height);
  draw();
}

// The place under the pixel (x, y) stays there.
function zoom(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
  const shift = (1 - 1 / factor) / view.pixelsPerMetre;
  view.x += (x - canvas.clientWidth / 2) * shift;
  view.y -= (y - canvas.clientHeight / 2) * shift;
  view.pixelsPerMetre *= factor;
  draw();
}

function pixelsTo(shape, x, y) {
  let nearest = Math.hypot(screenX(shape[0]) - x, screenY(shape[1]) - y);
  for (let i = 2; i < shape.length; i += 2) {
    const fromX = screenX(shape[i - 2]), fromY = screenY(shape[i - 1]);
    const dx = screenX(shape[i]) - fromX, dy = screenY(shape[i + 1]) - fromY;
    const along = Math.min(1, Math.max(0, ((x - fromX) * dx + (y - fromY) * dy) / (dx * dx + dy * dy || 1)));
    nearest = Math.min(nearest, Math.hypot(fromX + along * dx - x, fromY + along * dy - y));
  }
  return nearest;
}

function describe({ offsetX, offsetY }) {
  let found = -1, nearest = POINTER_REACH;
  layer()?.shapes.forEach((shape, i) => {
    const pixels = pixelsTo(shape, offsetX, offsetY);
    if (pixels <= nearest) [found, nearest] = [i, pixels];
  });
  byId("details").hidden = found < 0;
  if (found < 0) return;
  const { ids, title, low, median, high, members } = layer();
  const band = low[found] < high[found] ? ` (${written(low[found])} to ${written(high[found])})` : "";
  const count = Number(canvas.dataset.members);
  const among = members[found] < count ? `, in ${members[found]} of ${count} members` : "";
  byId("details").textContent = `${ids[found]}\n${title}: ${written(median[found])}${band}${among}`;
}

let grabbed = null;
canvas.onpointerdown = (event) => {
  grabbed = event;
  canvas.setPointerCapture(event.pointerId);
  describe(event);
};
canvas.onpointerup = canvas.onpointercancel = () => (grabbed = null);
canvas.onpointermove = (event) => {
  if (!grabbed) return describe(event);
  view.x -= (event.clientX - grabbed.clientX) / view.pixelsPerMetre;
  view.y += (event.clientY - grabbed.clientY) / view.pixelsPerMetre;
  grabbed = event;
  draw();
};
canvas.onwheel = (event) => {
  event.preventDefault();
  zoom(ZOOM_STEP ** (-Math.sign(event.deltaY) / 2), event.offsetX, event.offsetY);
};
byId("zoom-in").onclick = () => zoom(ZOOM_STEP);
byId("zoom-out").onclick = () => zoom(1 / ZOOM_STEP);
byId("fit").onclick = fit;
byId("layer").onchange = byId("statistic").onchange = () => {
  byId("details").hidden = true;
  draw();
};
addEventListener("resize", draw);
fit();
