// Symbols, in the order of drawing. Each shows from a scale in pixels per metre, so none crowds the map.
const SYMBOLS = {
  pole: { label: "Pole", shape: "circle", size: 3, colour: "#009e73", fromScale: 0.7 },
  pedestal: { label: "Pedestal", shape: "square", size: 3, colour: "#b8860b", fromScale: 0.7 },
  house: { label: "House", shape: "square", size: 3, colour: "#6b7280", fromScale: 0.35 },
  flat: { label: "Flat", shape: "circle", size: 5, colour: "#cc79a7", fromScale: 0.35 },
  meter_bank: { label: "Meter bank", shape: "square", size: 6, colour: "#9d4f7f", fromScale: 0.35 },
  commercial: { label: "Business", shape: "diamond", size: 8, colour: "#e69f00", fromScale: 0.15 },
  fuse: { label: "Fuse", shape: "circle", size: 5, colour: "#d7191c", fromScale: 0.15, unit: "A", inLine: true },
  switch: { label: "Switch", shape: "diamond", size: 9, colour: "#009e73", fromScale: 0.04, unit: "A", inLine: true },
  transformer: { label: "Transformer", shape: "triangle", size: 8, colour: "#111827", fromScale: 0.35, unit: "kVA" },
  tie: { label: "Open tie", shape: "ring", size: 8, colour: "#009e73", fromScale: 0.04 },
  capacitor: { label: "Capacitor", shape: "circle", size: 9, colour: "#06b6d4", fromScale: 0, unit: "kvar" },
  recloser: { label: "Recloser", shape: "triangle", size: 11, colour: "#d7191c", fromScale: 0, unit: "A", inLine: true },
  regulator: { label: "Regulator", shape: "square", size: 8, colour: "#7c3aed", fromScale: 0, unit: "A" },
  breaker: { label: "Breaker", shape: "square", size: 8, colour: "#d7191c", fromScale: 0.04, unit: "A", inLine: true },
  substation: { label: "Substation", shape: "square", size: 11, colour: "#111827", fromScale: 0 },
};
const CORNERS = {
  square: [[-1, -1], [1, -1], [1, 1], [-1, 1]],
  diamond: [[0, -1.1], [1.1, 0], [0, 1.1], [-1.1, 0]],
  triangle: [[0, -1.1], [1, 0.8], [-1, 0.8]],
};

// Gives the symbols a network's own names, and shows transformers sooner where they stand far apart.
function fitSymbols({ names, metresPerTransformer }) {
  for (const [name, symbol] of Object.entries(SYMBOLS)) symbol.label = names[name] ?? symbol.label;
  const APART_PIXELS = 30, { transformer } = SYMBOLS;
  transformer.fromScale = Math.min(transformer.fromScale, APART_PIXELS / metresPerTransformer);
}

function drawSymbol(pen, name, x, y) {
  const { shape, size, colour } = SYMBOLS[name], half = size / 2, isRing = shape === "ring";
  pen.beginPath();
  if (shape in CORNERS) for (const [right, down] of CORNERS[shape]) pen.lineTo(x + right * half, y + down * half);
  else pen.arc(x, y, half, 0, 2 * Math.PI);
  pen.closePath();
  Object.assign(pen, { fillStyle: isRing ? "white" : colour, strokeStyle: isRing ? colour : "white", lineWidth: isRing ? 4 : 2 });
  if (size > 6) pen.stroke();
  pen.fill();
}

function drawDashes(pen, from, to, colour) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: 1.5 });
  pen.setLineDash([4, 3]);
  pen.beginPath();
  pen.moveTo(...from);
  pen.lineTo(...to);
  pen.stroke();
  pen.setLineDash([]);
}

function symbolSwatch(name) {
  const swatch = Object.assign(document.createElement("canvas"), { width: 36, height: 36 });
  const pen = swatch.getContext("2d");
  pen.scale(2, 2);
  drawSymbol(pen, name, 9, 9);
  return swatch;
}

function lineSwatch(colour) {
  const swatch = document.createElement("i");
  swatch.style.background = colour;
  return swatch;
}

function legendRow(label, swatch) {
  const row = document.createElement("div");
  row.append(swatch, label);
  return row;
}
