// Charts. The colours are Okabe and Ito's, which the colour-blind can tell apart.
const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"];
const DASHES = ["solid", "dash", "dot", "dashdot"];
const SEXES = [{ name: "Females", colour: "#E69F00", side: 1 }, { name: "Males", colour: "#0072B2", side: -1 }];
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
  undrawn.push(() => paint(plot));
  return el("figure", {}, el("figcaption", {}, title, el("small", {}, unit[0].toUpperCase() + unit.slice(1))), plot);
}

function line(name, values, place = 0) {
  const style = { color: COLOURS[place % COLOURS.length], dash: DASHES[place % DASHES.length], width: 2.2 };
  const mode = values.filter((value) => value != null).length > 2 ? "lines" : "lines+markers";
  return { x: years, y: values, name: escaped(name), mode, line: style };
}

function overYears(title, [, unit, decimals], traces, height = 270) {
  const values = traces.flatMap((trace) => trace.y).filter((value) => value != null);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  // A constant would otherwise be drawn on a scale of its round-off.
  const room = Math.max(3 * 10 ** -decimals, Math.abs(high) / 200);
  const range = high - low < room ? [low - room, high + room] : undefined;
  const dtick = (plot) => [1, 2, 5, 10, 20, 50, 200].find((gap) => (lastYear - firstYear) / gap <= plot.clientWidth / 65);
  const layout = (plot) => ({
    hovermode: "x unified",
    xaxis: { showgrid: false, tickformat: "d", dtick: dtick(plot), range: [firstYear, lastYear], ticks: "outside" },
    yaxis: { tickformat: ",~f", hoverformat: `,.${decimals}f`, range },
  });
  return figure(title, unit, height, (plot) => draw(plot, traces, layout(plot)));
}

function curves(view, title, measures, labels = measures.map((measure) => data.names[measure]?.[0])) {
  const traces = measures.flatMap((measure, place) => (view.series?.[measure] ? [line(labels[place], view.series[measure], place)] : []));
  const name = data.names[measures.find((measure) => view.series?.[measure])];
  return traces.length > 0 && overYears(title ?? name[0], name, traces);
}

// `band` holds the median, and then the lower and upper bound of each level.
function fan(title, name, central, band, height) {
  const widestFirst = band ? [...data.levels.keys()].sort((a, b) => data.levels[b] - data.levels[a]) : [];
  const shades = widestFirst.flatMap((level, depth) => {
    const edge = { x: years, mode: "lines", line: { width: 0 }, name: `${data.levels[level]}% interval` };
    const fillcolor = `rgba(0, 114, 178, ${0.14 + (0.24 * depth) / widestFirst.length})`;
    return [{ ...edge, y: band[1 + 2 * level], showlegend: false }, { ...edge, y: band[2 + 2 * level], fill: "tonexty", fillcolor }];
  });
  return overYears(title, name, [...shades, central ? line("Central path", central) : line("Median", band[0])], height);
}

// `people`, `outline` and each side of `band` are [sex][age].
function drawPyramid(plot, widest, people, outline, outlineName, band) {
  const ages = [...data.ages.keys()];
  const sided = (values, side) => values.map((value) => (value == null ? null : side * value));
  const traces = [1, 0].map((sex) => {
    const { name, colour, side } = SEXES[sex];
    const hover = { customdata: ages.map((age) => [data.ages[age], people[sex][age]]), hovertemplate: "Age %{customdata[0]}: %{customdata[1]:,.0f}" };
    return { type: "bar", orientation: "h", name, y: ages, x: sided(people[sex], side), marker: { color: colour }, ...hover };
  });
  SEXES.forEach(({ side }, sex) => {
    const common = { mode: "lines", hoverinfo: "skip", showlegend: sex === 0 };
    if (outline) {
      const [x, y] = [sided(outline[sex], side).flatMap((value) => [value, value]), ages.flatMap((age) => [age - 0.5, age + 0.5])];
      traces.push({ ...common, x, y, name: outlineName, line: { color: "#1c2630", width: 1.4 } });
    }
    if (band) {
      const x = ages.flatMap((age) => [side * band.lo[sex][age], side * band.hi[sex][age], null]);
      traces.push({ ...common, x, y: ages.flatMap((age) => [age, age, null]), name: `${data.levels[0]}% interval`, line: { color: "#6b2d5c", width: 2.5 } });
    }
  });
  const power = 10 ** Math.floor(Math.log10(widest || 1));
  const gap = [0.5, 1, 2, 5].map((factor) => factor * power).find((gap) => widest / gap < (plot.clientWidth < 500 ? 2.5 : 4));
  const tickvals = [-3, -2, -1, 0, 1, 2, 3].map((count) => count * gap);
  const labelled = ages.filter((age) => ages.length < 25 || age % 5 === 0);
  draw(plot, traces, {
    barmode: "overlay",
    bargap: ages.length < 25 ? 0.08 : 0,
    xaxis: { range: [-1.04 * widest, 1.04 * widest], tickvals, ticktext: tickvals.map((value) => number(Math.abs(value), gap < 1 ? 1 : 0)) },
    yaxis: { title: { text: "Age", standoff: 12 }, showgrid: false, zeroline: false, range: [-0.6, ages.length - 0.4], tickvals: labelled, ticktext: labelled.map((age) => data.ages[age]) },
  });
}

const largest = (...arrays) => arrays.flat(3).reduce((most, value) => Math.max(most, value ?? 0), 1);
