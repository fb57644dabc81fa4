// Charts of the tables' rows and columns.
const DASHES = ["solid", "dash", "dot", "dashdot"];
const SEXES = [{ key: "male", name: "Males", side: -1 }, { key: "female", name: "Females", side: 1 }];
const undrawn = [];

// Plotly reads some HTML in its labels.
const escaped = (text) => String(text).replace(/[&<>]/g, (sign) => ({ "&": "&amp;", "<": "&lt;", ">": "&gt;" })[sign]);

function draw(plot, traces, layout) {
  const axis = { fixedrange: true, automargin: true, ticklabelstandoff: 5, gridcolor: "#e8ebee", zerolinecolor: "#8794a0" };
  const whole = {
    margin: { l: 10, r: 18, t: 8, b: 10 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1c2630" },
    showlegend: traces.filter((trace) => trace.showlegend !== false).length > 1,
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal" },
    ...layout,
    xaxis: { ...axis, ...layout.xaxis },
    yaxis: { ...axis, ...layout.yaxis },
  };
  Plotly.react(plot, traces, whole, { displayModeBar: false, responsive: true });
}

// Plotly needs to know the size, so a figure is drawn once it is on the page.
function figure(title, unit, height, paint) {
  const plot = el("div", { role: "img", "aria-label": `${title}, ${unit}`, style: `height: ${height}px` });
  plot.paint = () => paint(plot);
  undrawn.push(() => plot.isConnected && plot.paint());
  return el("figure", { class: "chart" }, el("figcaption", {}, title, el("small", {}, capital(unit))), plot);
}

function points({ along, values }) {
  const known = [...values.keys()].filter((place) => Number.isFinite(values[place]));
  return { x: known.map((place) => along[place].year ?? along[place].text), y: known.map((place) => values[place]) };
}

function line(name, found, place, { key = "", solid = false } = {}) {
  const color = data.sex_colours[key.split("_").at(-1)] ?? data.colours[place % data.colours.length];
  const { x, y } = points(found);
  const style = { color, dash: DASHES[solid ? 0 : place % DASHES.length], width: 2.2 };
  return { x, y, name: escaped(name), mode: y.length > 2 ? "lines" : "lines+markers", line: style };
}

function lineChart(title, unit, decimals, traces, height = 270) {
  const [values, along] = [traces.flatMap((trace) => trace.y), traces.flatMap((trace) => trace.x)];
  const [low, high, first, last] = [Math.min(...values), Math.max(...values), Math.min(...along), Math.max(...along)];
  // A constant would otherwise be drawn on a scale of its round-off.
  const room = Math.max(3 * 10 ** -decimals, Math.abs(high) / 200);
  const range = high - low < room ? [low - room, high + room] : undefined;
  const dtick = (plot) => [1, 2, 5, 10, 20, 50, 200].find((gap) => (last - first) / gap <= plot.clientWidth / 65);
  const xaxis = (plot) => (Number.isNaN(first) ? { type: "category", nticks: 7, title: { text: "Age" } } : { tickformat: "d", dtick: dtick(plot), range: [first, last] });
  const layout = (plot) => ({
    hovermode: "x unified",
    xaxis: { showgrid: false, ticks: "outside", ...xaxis(plot) },
    yaxis: { tickformat: ",~f", hoverformat: `,.${decimals}f`, range },
  });
  return figure(title, unit, height, (plot) => draw(plot, traces, layout(plot)));
}

function chartOf(table, { title, unit, lines, bands }, height) {
  const found = lines.map(([key, name], place) => [name, series(table, key), place, { key, solid: bands.length > 0 }]).filter(([, its]) => its);
  const shades = bands.filter(([, low]) => series(table, low)).flatMap(([name, low, high], depth) => {
    const edge = (key) => ({ ...points(series(table, key)), mode: "lines", line: { width: 0 }, name });
    const fillcolor = `rgba(0, 114, 178, ${0.14 + (0.24 * depth) / bands.length})`;
    return [{ ...edge(low), showlegend: false }, { ...edge(high), fill: "tonexty", fillcolor }];
  });
  return found.some(([, its]) => its.values.some(Boolean)) && lineChart(title, unit, found[0][1].heading.decimals ?? 0, [...shades, ...found.map((each) => line(...each))], height);
}

// The [sex][age] of a table by age, from the columns that `keyOf(sex)` names.
function bySex(table, keyOf) {
  const found = SEXES.map(({ key }) => series(table, keyOf(key)));
  return found.every(Boolean) && found.map(({ along, values }) => values.filter((_, age) => !along[age].is_total));
}

// `people`, `outline` and the band's `low` and `high` are [sex][age].
function drawPyramid(plot, table, widest, people, outline, outlineName, band) {
  const labels = table.rows.filter((row) => !row.is_total).map((row) => row.text);
  const ages = [...labels.keys()];
  const traces = SEXES.map(({ key, name, side }, sex) => {
    const hover = { customdata: ages.map((age) => [labels[age], people[sex][age]]), hovertemplate: "Age %{customdata[0]}: %{customdata[1]:,.0f}" };
    return { type: "bar", orientation: "h", name, y: ages, x: people[sex].map((value) => side * value), marker: { color: data.sex_colours[key] }, ...hover };
  });
  SEXES.forEach(({ side }, sex) => {
    const common = { mode: "lines", hoverinfo: "skip", showlegend: sex === 0 };
    if (outline) {
      const [x, y] = [outline[sex].flatMap((value) => [side * value, side * value]), ages.flatMap((age) => [age - 0.5, age + 0.5])];
      traces.push({ ...common, x, y, name: outlineName, line: { color: "#1c2630", width: 1.4 } });
    }
    if (band) {
      const x = ages.flatMap((age) => [side * band.low[sex][age], side * band.high[sex][age], null]);
      traces.push({ ...common, x, y: ages.flatMap((age) => [age, age, null]), name: band.name, line: { color: "#6b2d5c", width: 2.5 } });
    }
  });
  const power = 10 ** Math.floor(Math.log10(widest || 1));
  const gap = [0.5, 1, 2, 5].map((factor) => factor * power).find((gap) => widest / gap < (plot.clientWidth < 500 ? 2.01 : 4));
  const tickvals = [-3, -2, -1, 0, 1, 2, 3].map((count) => count * gap);
  const marked = ages.filter((age) => ages.length < 25 || age % 5 === 0);
  draw(plot, traces, {
    barmode: "overlay",
    bargap: ages.length < 25 ? 0.08 : 0,
    xaxis: { range: [-1.04 * widest, 1.04 * widest], tickvals, ticktext: tickvals.map((value) => number(Math.abs(value), gap < 1 ? 1 : 0)) },
    yaxis: { title: { text: "Age", standoff: 12 }, showgrid: false, zeroline: false, range: [-0.6, ages.length - 0.4], tickvals: marked, ticktext: marked.map((age) => labels[age]) },
  });
}

const largest = (...arrays) => arrays.flat(3).reduce((most, value) => Math.max(most, value || 0), 1);
