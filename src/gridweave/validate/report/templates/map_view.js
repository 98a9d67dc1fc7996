// Drawing the map, and moving about in it. Users' text goes in through textContent only.
function showMap(data) {
  const element = (id) => document.getElementById(id);
  const canvas = element("map");
  const pen = canvas.getContext("2d");
  const styles = mapStyles(data);
  fitSymbols(data);
  const ownLines = data.ids.length;
  const referenceLines = Array.from({ length: data.boxes.length - ownLines }, (_, n) => ownLines + n);
  const SERVICES = LEVELS.length;  // a layer of their own
  const REFERENCE_COLOUR = "#e6007e";
  const view = { x: 0, y: 0, scale: 1, width: canvas.clientWidth, height: canvas.clientHeight };
  let shown = [], picked = -1, queued = false;

  const member = () => data.member(element("member").value);
  const screenX = (x) => (x - view.x) * view.scale + view.width / 2;
  const screenY = (y) => (view.y - y) * view.scale + view.height / 2;

  function isInView(line) {
    const [west, south, east, north] = data.boxes[line];
    return screenX(east) >= 0 && screenX(west) <= view.width
      && screenY(south) >= 0 && screenY(north) <= view.height;
  }

  function stroke(lines, colour, width) {
    const left = screenX(0), top = screenY(0);
    Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
    // Browsers stroke many short paths far quicker than one long one.
    for (let first = 0; first < lines.length; first += 200) {
      pen.beginPath();
      for (const line of lines.slice(first, first + 200)) {
        for (let i = data.start[line]; i < data.start[line + 1]; i += 2) {
          pen[i === data.start[line] ? "moveTo" : "lineTo"](left + data.xy[i] * view.scale, top - data.xy[i + 1] * view.scale);
        }
      }
      pen.stroke();
    }
  }

  // The point where a line's supply starts or ends, and the one beside it, on the screen.
  function tip(current, line, atStart) {
    const isFirst = atStart !== Boolean(current.state[line] & data.flags.reversed);
    const at = isFirst ? data.start[line] : data.start[line + 1] - 2, next = at + (isFirst ? 2 : -2);
    return [at, next].map((i) => [screenX(data.xy[i]), screenY(data.xy[i + 1])]);
  }

  // A little way along its line, so that the devices of one pole can be told apart.
  function nearStart(current, line) {
    const [[x, y], [nextX, nextY]] = tip(current, line, true);
    const share = Math.min(0.5, 14 / (Math.hypot(nextX - x, nextY - y) || 1));
    return [x + share * (nextX - x), y + share * (nextY - y)];
  }

  // Returns the names of the symbols drawn.
  function drawEquipment(current) {
    const drawn = new Set(), isShown = new Set(shown);
    const isLargeEnough = (name) => name in SYMBOLS && view.scale >= SYMBOLS[name].fromScale;
    const put = (name, [x, y]) => { drawSymbol(pen, name, x, y); drawn.add(name); };
    for (const line of shown) {
      const name = data.nodeKinds[current.endKind[line]];
      if (current.state[line] && data.level[line] === SECONDARY && isLargeEnough(name)) put(name, tip(current, line, false)[0]);
    }
    for (const name of Object.keys(SYMBOLS).filter(isLargeEnough)) {
      const kind = data.markKinds.indexOf(name);
      current.markLine.forEach((line, mark) => {
        if (current.markKind[mark] !== kind || !isShown.has(line)) return;
        put(name, SYMBOLS[name].inLine ? nearStart(current, line) : tip(current, line, false)[0]);
      });
    }
    for (const tie of isLargeEnough("tie") ? current.ties : []) {
      const [from, to] = tie.xy.map(([x, y]) => [screenX(x), screenY(y)]);
      drawDashes(pen, from, to, SYMBOLS.tie.colour);
      put("tie", [(from[0] + to[0]) / 2, (from[1] + to[1]) / 2]);
    }
    return drawn;
  }

  function drawSubstations() {
    pen.font = "12px system-ui, sans-serif";
    for (const [id, x, y] of data.substations) {
      drawSymbol(pen, "substation", screenX(x), screenY(y));
      Object.assign(pen, { strokeStyle: "white", lineWidth: 3 });
      for (const paint of ["strokeText", "fillText"]) pen[paint](id, screenX(x) + 9, screenY(y) + 4);
    }
  }

  function drawScaleBar() {
    const metres = 10 ** Math.floor(Math.log10(220 / view.scale));
    pen.fillStyle = "#111827";
    pen.fillRect(12, view.height - 14, metres * view.scale, 3);
    pen.fillText(metres < 1000 ? `${metres} m` : `${metres / 1000} km`, 12, view.height - 20);
  }

  function draw() {
    queued = false;
    Object.assign(view, { width: canvas.clientWidth, height: canvas.clientHeight });
    canvas.width = view.width * devicePixelRatio;
    canvas.height = view.height * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    const current = member(), style = styles[element("colour").value];
    const withSecondary = element("secondary").checked;
    const layers = [FEEDER, PRIMARY, SECONDARY, SERVICES].map(() => style.legend.map(() => []));
    shown = [];
    for (let line = 0; line < ownLines; line++) {
      const wanted = (current.state[line] || style.showsAll) && (withSecondary || data.level[line] !== SECONDARY);
      if (!wanted || !isInView(line)) continue;
      layers[current.state[line] & data.flags.service ? SERVICES : data.level[line]][style.of(current, line)].push(line);
      shown.push(line);
    }
    const weight = view.scale < 0.05 ? 0.6 : 1;
    // A secondary runs under its street's primary, so from close by it is drawn the wider.
    const secondaryWidth = view.scale < SYMBOLS.house.fromScale ? 1 : 5;
    for (const [level, width] of [[SERVICES, 1], [SECONDARY, secondaryWidth], [FEEDER, 4], [PRIMARY, 1.7]]) {
      layers[level].forEach((lines, place) => stroke(lines, style.legend[place][1], width * weight));
    }
    if (element("reference").checked) stroke(referenceLines, REFERENCE_COLOUR, 1.6);
    if (picked >= 0) stroke([picked], "#facc15", 5);
    const drawn = element("equipment").checked ? drawEquipment(current) : new Set();
    drawSubstations();
    showLegend(style, layers, drawn);
    drawScaleBar();
    if (picked >= 0) element("details").textContent = describeLine(data, current, picked);
    canvas.dataset.drawn = shown.length;
  }

  function redraw() {
    if (!queued) requestAnimationFrame(draw);
    queued = true;
  }

  function showLegend(style, layers, drawn) {
    const isListed = (_, place) => !style.unlisted && (style.isScale || layers.some((level) => level[place].length));
    const lines = style.legend.filter(isListed);
    if (referenceLines.length && element("reference").checked) lines.push(["Actual network", REFERENCE_COLOUR]);
    const symbols = Object.keys(SYMBOLS).filter((name) => name === "substation" || drawn.has(name)).reverse();
    element("legend").replaceChildren(
      ...lines.map(([label, colour]) => legendRow(label, lineSwatch(colour))),
      ...symbols.map((name) => legendRow(SYMBOLS[name].label, symbolSwatch(name))));
  }

  function fit() {
    const [west, south, east, north] = [Math.min, Math.min, Math.max, Math.max].map(
      (extreme, side) => data.boxes.reduce((found, box) => extreme(found, box[side]), data.boxes[0][side]));
    view.x = (west + east) / 2;
    view.y = (south + north) / 2;
    view.scale = 0.94 * Math.min(view.width / (east - west + 20), view.height / (north - south + 20));
    redraw();
  }

  function pan(right, down) {
    view.x -= right / view.scale;
    view.y += down / view.scale;
    redraw();
  }

  function zoom(factor, x = view.width / 2, y = view.height / 2) {
    const right = x - view.width / 2, down = y - view.height / 2;
    pan(-right, -down);
    view.scale = Math.min(20, Math.max(1e-4, view.scale * factor));
    pan(right, down);
  }

  function pick(x, y) {
    const left = screenX(0) - x, top = screenY(0) - y;
    let nearest = 12;
    picked = -1;
    for (const line of shown) {
      for (let i = data.start[line]; i < data.start[line + 1] - 2; i += 2) {
        const ax = left + data.xy[i] * view.scale, ay = top - data.xy[i + 1] * view.scale;
        const dx = (data.xy[i + 2] - data.xy[i]) * view.scale, dy = (data.xy[i + 1] - data.xy[i + 3]) * view.scale;
        const along = Math.min(1, Math.max(0, -(ax * dx + ay * dy) / (dx * dx + dy * dy || 1)));
        const pixels = Math.hypot(ax + along * dx, ay + along * dy);
        if (pixels < nearest) [nearest, picked] = [pixels, line];
      }
    }
    if (picked < 0) element("details").textContent = "Click a line for its details.";
    redraw();
  }

  let drag = null;
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    drag = { x: event.clientX, y: event.clientY, travelled: 0 };
  };
  canvas.onpointermove = (event) => {
    if (!drag) return;
    const right = event.clientX - drag.x, down = event.clientY - drag.y;
    drag = { x: event.clientX, y: event.clientY, travelled: drag.travelled + Math.hypot(right, down) };
    pan(right, down);
  };
  canvas.onpointerup = (event) => {
    if (drag && drag.travelled < 4) pick(event.offsetX, event.offsetY);
    drag = null;
  };
  canvas.onpointercancel = () => { drag = null; };
  canvas.onkeydown = (event) => {
    const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
    if (!step) return;
    event.preventDefault();
    pan(...step);
  };
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.002)), event.offsetX, event.offsetY);
  }, { passive: false });
  element("zoom-in").onclick = () => zoom(2);
  element("zoom-out").onclick = () => zoom(0.5);
  element("fit").onclick = fit;
  for (const id of ["member", "colour", "secondary", "equipment", "reference"]) {
    element(id).onchange = redraw;
  }
  addEventListener("resize", redraw);

  for (let number = 0; number < data.members; number++) element("member").add(new Option(number, number));
  if (data.members < data.ensembleSize) element("member").after(` (the first ${data.members} of ${data.ensembleSize})`);
  element("reference-choice").hidden = !referenceLines.length;
  fit();
}

readMapData(document.getElementById("map-data").textContent).then(showMap);
