"use strict";
const element = (id) => document.getElementById(id);
const content = JSON.parse(element("content").textContent);
const OPTIONS = { responsive: true, displaylogo: false, showSendToCloud: false, modeBarButtonsToRemove: ["select2d", "lasso2d"] };

// Plotly reads its labels as HTML, and a model's names are only text.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const shown = (value, digits) => (Number.isFinite(value) ? String(Number(value.toPrecision(digits))) : "");
const extreme = (name, end) => name.replace(/(\[.*)?$/s, (index) => `.${end}${index}`);

function decoded({ kind, bytes }) {
  const buffer = Uint8Array.from(atob(bytes), (letter) => letter.charCodeAt(0)).buffer;
  return kind === "f8" ? new Float64Array(buffer) : new Float32Array(buffer);
}

for (const table of content.tables) {
  const columns = table.blocks.map(decoded).flatMap((block) =>
    Array.from({ length: block.length / table.count }, (_, i) => block.subarray(i * table.count, (i + 1) * table.count)));
  table.columns = new Map(table.names.map((name, place) => [name, columns[place]]));
  table.texts = new Map(Object.entries(table.texts ?? {}));
  table.orbits &&= decoded(table.orbits);
}

function pieceTraces(table, piece, across, up) {
  const column = (name) => table.columns.get(name) ?? table.texts.get(name);
  // A state on a cycle is drawn by its greatest and its least value.
  const envelope = [extreme(up, "max"), extreme(up, "min")].filter(column).slice(0, piece.label ? 1 : 2);
  return (envelope.length ? envelope : [up]).filter((name) => column(name) && column(across)).map((name) => {
    const [x, y] = [across, name].map((each) => piece.rows.map((row) => column(each)[row]));
    const line = (title, value) => `${plain(title)} = ${typeof value === "string" ? plain(value) : shown(value, 7)}`;
    const heading = plain(piece.label ?? piece.title);
    return {
      x: x.map((value) => (typeof value === "string" ? plain(value) : value)),
      y,
      type: piece.bars ? "bar" : "scatter",
      mode: piece.label ? "markers+text" : piece.symbol ? "markers" : "lines",
      name: plain(piece.title),
      legendgroup: piece.title,
      text: piece.label,
      textposition: "top right",
      cliponaxis: !piece.label,
      line: { color: piece.colour, dash: piece.dash, width: piece.width ?? 2, simplify: false },
      marker: { color: piece.colour, symbol: piece.symbol, size: piece.size ?? (piece.label ? 11 : 6), line: { width: piece.size ? 0 : piece.label ? 1 : 0.3, color: "black" } },
      hovertext: x.map((value, place) => [heading, line(across, value), line(name, y[place])].join("<br>")),
      hoverinfo: "text",
      customdata: piece.rows.map((row) => [content.tables.indexOf(table), row]),
      // The rows of a flow are a tail, a head and a gap in turn.
      ...(piece.arrows && {
        mode: "lines+markers",
        marker: { color: piece.colour, symbol: "arrow", angleref: "previous", size: piece.rows.map((row) => (row % 3 === 1 ? 7 : 0)), line: { width: 0 } },
      }),
    };
  });
}

function regionTraces(across, up) {
  const order = [across, up].map((name) => Object.keys(content.window).indexOf(name));
  if (order[0] + order[1] !== 1 || order.includes(-1)) return [];
  return content.regions.map(({ title, colour, hatch, rings }) => {
    // Each hole is joined to the outline by a seam of no width.
    const [x, y] = order.map((axis) => rings.flatMap((ring) => [...ring[axis], rings[0][axis][0]]));
    const shading = { fill: "toself", fillcolor: colour, fillpattern: hatch ? { shape: "/", fgcolor: hatch, bgcolor: colour } : {} };
    return { x, y, mode: "none", ...shading, name: title, legendgroup: title, hoverinfo: "skip" };
  });
}

function draw() {
  const [across, up] = ["x", "y"].map((id) => element(id).value);
  const traces = [
    ...regionTraces(across, up),
    ...content.tables.flatMap((table) => table.pieces.flatMap((piece) => pieceTraces(table, piece, across, up))),
  ];
  traces.forEach((trace, place) => {
    trace.showlegend = traces.findIndex((other) => other.legendgroup === trace.legendgroup) === place;
  });
  const axis = (id, name) => {
    const logarithmic = element(`${id}log`).checked;
    const window = Object.hasOwn(content.window, name) && !(logarithmic && content.window[name][0] <= 0) && content.window[name];
    const range = window ? { range: logarithmic ? window.map(Math.log10) : [...window] } : {};
    return { title: { text: plain(Object.hasOwn(content.labels, name) ? content.labels[name] : name) }, type: logarithmic ? "log" : "-", zeroline: false, exponentformat: "power", ...range };
  };
  const shapes = (across in content.window ? content.bands : []).map(([x0, x1], place) => ({
    type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, fillcolor: "#F0E44240", line: { width: 0 }, layer: "below",
    name: "multistable", showlegend: place === 0,
  }));
  const layout = { xaxis: axis("x", across), yaxis: axis("y", up), shapes, hovermode: "closest", hoverdistance: 40 };
  return Plotly.react("diagram", traces, { ...layout, margin: { t: 30, r: 45 }, legend: { orientation: "h", y: -0.16 } }, OPTIONS);
}

function drawSmall(id, title, traces, layout) {
  element(id).hidden = !traces;
  if (!traces) return;
  const frame = { title: { text: title, font: { size: 13 } }, margin: { t: 32, b: 30, l: 55, r: 10 } };
  Plotly.newPlot(id, traces, { ...frame, ...layout }, { ...OPTIONS, displayModeBar: false });
}

function showDetails(table, row) {
  const piece = table.pieces.find((each) => each.rows.includes(row));
  element("heading").textContent = table.heading ?? piece.title;
  const cells = [
    ...[...table.columns].map(([name, column]) => [name, shown(column[row], column.BYTES_PER_ELEMENT === 8 ? 10 : 6)]),
    ...[...table.texts].map(([name, column]) => [name, column[row]]),
  ];
  element("values").replaceChildren();
  for (const pair of cells.filter(([, text]) => text)) {
    const line = element("values").insertRow();
    for (const text of pair) line.insertCell().textContent = text;
  }
  const series = (place) => {
    const start = (row * table.orbitNames.length + place) * table.orbitLength;
    return [...table.orbits.subarray(start, start + table.orbitLength)];
  };
  const orbit = table.orbits && table.orbitNames.slice(1).map((name, place) => (
    { x: series(0), y: series(place + 1), name: plain(name), mode: "lines", visible: place ? "legendonly" : true }));
  drawSmall("orbit", "One period", orbit, { showlegend: true });
  const [x, y] = table.spectra?.[row] ?? [[]];
  const onCircle = table.spectrum === "Floquet multipliers";
  const circle = { shapes: [{ type: "circle", x0: -1, x1: 1, y0: -1, y1: 1, line: { color: "grey", width: 1 } }], yaxis: { scaleanchor: "x" } };
  const spectrum = x.length > 0 && [{ x, y, mode: "markers", hovertemplate: "%{x:.6g} %{y:+.6g}i<extra></extra>" }];
  drawSmall("spectrum", table.spectrum, spectrum, onCircle ? circle : { xaxis: { rangemode: "tozero" } });
}

element("note").textContent = content.note;
for (const id of ["x", "y"]) {
  for (const name of new Set([content[id], ...content.variables])) element(id).add(new Option(name, name));
  element(`${id}log`).checked = content.log.includes(id);
  element(id).onchange = element(`${id}log`).onchange = draw;
}
// The points of a branch crowd round a special point, and would take the clicks on its marker.
function clicked(plot, point) {
  const { xaxis, yaxis } = point;
  const distance = ({ x, y }) => Math.hypot(xaxis.d2p(x[0]) - xaxis.d2p(point.x), yaxis.d2p(y[0]) - yaxis.d2p(point.y));
  const [marker] = plot.data.filter((trace) => trace.text && trace.visible !== "legendonly" && distance(trace) < 7)
    .sort((first, second) => distance(first) - distance(second));
  return marker?.customdata[0] ?? point.customdata;
}

draw().then((plot) => plot.on("plotly_click", ({ points: [point] }) => {
  const [table, row] = clicked(plot, point);
  showDetails(content.tables[table], row);
}));
