// The map and the station's panel of a network's report. report_data.py writes the numbers, and report_network.py
// the page. Text is only ever copied from the table, so a station's name is never read as markup.

const MISSING = 65535; // the code of an unknown value
const CLIPPED = 0.02; // the share of the values beyond each end of the colour bar
const LEAST_RANGE = 0.04; // of the colour bar over its largest value, so that a uniform layer looks uniform
const PLOT = { left: 48, right: 330, top: 8, bottom: 288 }; // the profile's frame, in pixels
const MOHO_BAR = 40; // pixels; the length of the Moho alone, which must not hide the joint one

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("numbers").textContent);
const rows = [...byId("stations").tBodies[0].rows];
const headings = [...byId("stations").tHead.rows[0].cells].map((cell) => cell.textContent);

/** Row number `row` of a packed array whose rows have `length` values; NaN where one is unknown. */
function unpack(packed, row, length) {
  packed.bytes ??= new DataView(Uint8Array.from(atob(packed.codes), (letter) => letter.charCodeAt(0)).buffer);
  return Array.from({ length }, (_, i) => {
    const code = packed.bytes.getUint16(2 * (row * length + i), true);
    return code === MISSING ? NaN : packed.low + packed.step * code;
  });
}

/** Add an SVG element to `parent`. */
function draw(parent, tag, attributes, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

/** Add an HTML element with this text to `parent`. */
function write(parent, tag, text) {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text }));
}

/** At most seven round numbers from `low` to `high`. */
function roundNumbers(low, high) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((one) => (high - low) / one <= 6);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => +((first + i) * step).toPrecision(6));
}

// The map

/** What takes the colours, in the order of a layer's values: the volume's cells or, without one, the stations. */
function patchesOf({ x, y }) {
  if (!x) return rows.map((_, i) => byId("map").querySelector(`[data-station="${i}"]`));
  return y.slice(1).flatMap((top, j) =>
    x.slice(1).map((right, i) => draw(byId("cells"), "rect", { x: x[i], y: top, width: right - x[i], height: y[j] - top })),
  );
}

/** The ends of the colour bar for these values; NaN if none is known. */
function colourRange(values) {
  const known = values.filter(Number.isFinite).sort((a, b) => a - b);
  const clipped = Math.floor(CLIPPED * known.length);
  const [low, high] = [known[clipped], known.at(-1 - clipped)];
  const widening = Math.max((LEAST_RANGE * Math.abs(high) || LEAST_RANGE) - (high - low), 0);
  return [low - Math.min(widening / 2, Math.abs(low)), high + widening / 2];
}

function showLayer(patches) {
  const { name, units, shades, hasDepth, values: packed } = data.map.layers[byId("layer").selectedIndex];
  const level = hasDepth ? byId("depth").valueAsNumber : 0;
  const values = unpack(packed, level, patches.length);
  const [low, high] = colourRange(values.filter((_, i) => patches[i]));
  values.forEach((value, i) => {
    const shade = Math.round(((value - low) / (high - low)) * (shades.length - 1));
    const blank = data.map.x ? "none" : "transparent"; // a station without a value can still be clicked
    patches[i]?.style.setProperty("fill", shades[Math.min(Math.max(shade, 0), shades.length - 1)] ?? blank);
  });

  const depth = hasDepth ? `${data.map.depths[level]} km` : "";
  byId("depth").disabled = !hasDepth;
  byId("depth").setAttribute("aria-valuetext", depth);
  byId("level").textContent = depth;
  byId("quantity").textContent = `${name} (${units})${depth && ` at ${depth}`}`;
  byId("shades").style.background = `linear-gradient(to right, ${shades})`;
  byId("ticks").replaceChildren();
  if (Number.isNaN(low)) return write(byId("ticks"), "span", "Nothing is known here.");
  const digits = Math.max(1 - Math.floor(Math.log10(high - low)), 0);
  write(byId("ticks"), "span", (values.some((value) => value < low) ? "≤ " : "") + low.toFixed(digits));
  write(byId("ticks"), "span", ((low + high) / 2).toFixed(digits));
  write(byId("ticks"), "span", (values.some((value) => value > high) ? "≥ " : "") + high.toFixed(digits));
}

function startMap({ depths, layers }) {
  const patches = patchesOf(data.map);
  for (const layer of layers) write(byId("layer"), "option", layer.name);
  byId("depth").max = depths.length - 1;
  byId("depth").value = Math.floor(depths.length / 4);
  byId("controls").addEventListener("input", () => showLayer(patches));
  for (const id of ["controls", "bar", "colours"]) byId(id).hidden = false;
  showLayer(patches);
}

// The chosen station

/** A station's rows of [depth, lower end, mean, upper end] of Vs, and the same three of its Moho. */
function profileOf({ vs, moho }, station) {
  const three = vs.map((packed) => unpack(packed, station, data.depths.length));
  const samples = data.depths.map((depth, i) => [depth, ...three.map((values) => values[i])]);
  return { vs: samples.filter((row) => row.every(Number.isFinite)), moho: moho.map((one) => unpack(one, station, 1)[0]) };
}

/** A line and the band about it, from points in pixels. */
function drawBand(kind, lower, centre, upper) {
  const group = draw(byId("profile"), "g", { class: kind });
  draw(group, "polygon", { points: [...lower, ...upper.reverse()].join(" ") });
  draw(group, "polyline", { points: centre.join(" ") });
}

/** Draw the axes for these samples, and return the functions from Vs and from depth to pixels. */
function drawAxes(samples) {
  const { left, right, top, bottom } = PLOT;
  const slowest = 0.98 * Math.min(...samples.map((row) => row[1]));
  const fastest = 1.02 * Math.max(...samples.map((row) => row[3]));
  const deepest = Math.max(...samples.map((row) => row[0]));
  const x = (vs) => left + ((vs - slowest) / (fastest - slowest)) * (right - left);
  const y = (depth) => top + (depth / deepest) * (bottom - top);
  const svg = byId("profile");
  for (const vs of roundNumbers(slowest, fastest)) {
    draw(svg, "path", { class: "grid", d: `M${x(vs)},${top}V${bottom}` });
    draw(svg, "text", { x: x(vs), y: bottom + 12 }, vs);
  }
  for (const depth of roundNumbers(0, deepest)) {
    draw(svg, "path", { class: "grid", d: `M${left},${y(depth)}H${right}` });
    draw(svg, "text", { x: left - 16, y: y(depth) }, depth);
  }
  draw(svg, "text", { x: (left + right) / 2, y: bottom + 32 }, "Vs (km/s)");
  draw(svg, "text", { transform: `translate(8 ${(top + bottom) / 2}) rotate(-90)` }, "Depth beneath its surface (km)");
  return [x, y];
}

/** The profile, over the one alone; all of it, or down to half as deep again as the Moho may lie. */
function drawProfile(station) {
  const together = profileOf(data.together, station);
  const alone = data.alone ? profileOf(data.alone, station) : { vs: [], moho: [] };
  const mohos = [...together.moho, ...alone.moho].filter(Number.isFinite);
  const bottom = byId("whole").checked || !mohos.length ? Infinity : 1.5 * Math.max(...mohos);
  for (const one of [together, alone]) one.vs = one.vs.filter(([depth]) => depth <= bottom);
  byId("profile").replaceChildren();
  byId("drawing").hidden = together.vs.length < 2;
  if (byId("drawing").hidden) return;

  const [x, y] = drawAxes([...together.vs, ...alone.vs]);
  for (const [{ vs, moho }, vsKind, mohoKind, end] of [
    [alone, "alone", "alone moho", PLOT.left + MOHO_BAR],
    [together, "vs", "moho", PLOT.right],
  ]) {
    if (vs.length) drawBand(vsKind, ...[1, 2, 3].map((column) => vs.map((row) => [x(row[column]), y(row[0])])));
    if (Number.isFinite(moho[1])) drawBand(mohoKind, ...moho.map((depth) => [[PLOT.left, y(depth)], [end, y(depth)]]));
  }
}

function showStation(station) {
  byId("chosen").selectedIndex = station;
  for (const link of document.querySelectorAll("[aria-current]")) link.removeAttribute("aria-current");
  for (const link of document.querySelectorAll(`[data-station="${station}"]`)) link.setAttribute("aria-current", "true");
  const cells = [...rows[station].cells];
  const address = cells[0].firstChild.getAttribute("href");
  Object.assign(byId("own"), { href: address, hidden: address.startsWith("#") });
  byId("facts").replaceChildren();
  cells.forEach((cell, i) => {
    if (i === 0 || ["", "–"].includes(cell.textContent)) return;
    const line = write(byId("facts"), "p", `${headings[i]}: `);
    line.append(...cell.cloneNode(true).childNodes);
  });
  drawProfile(station);
}

function startPanel() {
  for (const row of rows) write(byId("chosen"), "option", row.cells[0].textContent);
  byId("panel").addEventListener("input", () => showStation(byId("chosen").selectedIndex));
  document.addEventListener("click", (event) => {
    const link = event.target.closest("[data-station]");
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return; // these open its report in a new tab
    event.preventDefault();
    showStation(Number(link.dataset.station));
    if (link.closest("table")) byId("chosen").focus({ preventScroll: true });
    byId("top").scrollIntoView({ block: "nearest" });
  });
  byId("panel").hidden = false;
  showStation(Math.max(rows.findIndex((row) => row.cells[1].textContent !== "failed"), 0));
}

if (data.map?.layers.length) startMap(data.map);
if (rows.length) startPanel();
