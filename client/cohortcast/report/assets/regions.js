// Regions beside each other: in tables that sort, on a map, and in a comparison of one's choice.
const MOST_PRINTED_ROWS = 400;

// Of many rows, those of the chosen region, of the regions above it, and of its children or siblings.
function nearby(rows) {
  const path = new Set();
  for (let area = chosen.area; area; area = areas.get(area.parent)) path.add(area.id);
  const head = chosen.area.children.length ? chosen.area.id : chosen.area.parent;
  return rows.filter((row) => path.has(row.area) || areas.get(row.area).parent === head);
}

function regionTable(whole) {
  const table = atTheUsualYears(whole);
  const [holder, state] = [el("div"), { column: null, sign: 1, all: table.rows.length <= MOST_ROWS }];

  function rows(all = state.all) {
    const { column, sign } = state;
    if (column === null) return all ? table.rows : nearby(table.rows).slice(0, 3 * MOST_ROWS);
    const flat = table.rows.filter((row) => !row.is_total).map((row) => ({ ...row, depth: 0, text: areas.get(row.area).label }));
    const known = flat.filter((row) => column < 0 || Number.isFinite(row.values[column]));
    known.sort((a, b) => sign * (column < 0 ? a.text.localeCompare(b.text) : a.values[column] - b.values[column]));
    return all ? known : known.slice(0, MOST_ROWS);
  }

  function sortBy(column) {
    const first = column < 0 ? 1 : -1;
    const isAgain = state.column === column;
    Object.assign(state, { column: isAgain && state.sign !== first ? null : column, sign: isAgain ? -state.sign : first });
    fill();
    const button = holder.querySelector(`[data-column="${column}"]`);
    if (state.column !== null) button.parentNode.setAttribute("aria-sort", state.sign > 0 ? "ascending" : "descending");
    button.focus();
  }

  function fill() {
    const head = (column, place) => labelled(column, el("button", { "data-column": place, onclick: () => sortBy(place) }, column.text));
    const stub = (row) => el("button", { class: "link", onclick: () => choose(areas.get(row.area)) }, row.text);
    const more = !state.all && el("button", { onclick: () => ((state.all = true), fill(), holder.querySelector("button").focus()) }, `Show all ${number(table.rows.length)} regions`);
    holder.replaceChildren(grid({ ...table, rows: rows() }, head, stub), more || "");
  }

  fill();
  return forScreenAndPaper(whole, () => ({ ...table, rows: rows(state.all || table.rows.length <= MOST_PRINTED_ROWS) }), holder);
}

// A table of all areas is long, so its figures wait until it is opened.
const unread = (index) => ({ ...data.tables[index], read: () => tableAt(index, 0, null) });

function regions(scenario, sideBySide) {
  const [first, ...others] = tablesOf(null, scenario, null, unread).filter((table) => table.kind !== "backtest").sort((a, b) => (b.kind === "regions") - (a.kind === "regions"));
  const more = (table, view) => Object.assign(folded(titleOf(table), () => view(table)), { isPrinted: ["areas", "scenarios"].includes(table.kind) });
  return first && section(
    "Regions",
    el("p", { class: "note screen" }, "Choose a heading to sort by it, or a name to see that region."),
    regionTable(first.read()),
    others.map((table) => more(table, () => regionTable(table.read()))),
    sideBySide.map((table) => more(table, tableView)),
  );
}

let mapped = 0;
function map(scenario) {
  const shadings = data.map?.shadings[scenario];
  if (!shadings?.length) return null;
  const shapes = data.map.shapes.map(([id, d]) => svg("path", { d, class: id === chosen.area.id && "chosen", onclick: () => areas.has(id) && choose(areas.get(id)) }, svg("title")));
  const onTop = shapes.filter((shape) => shape.matches(".chosen"));
  const picture = svg("svg", { viewBox: data.map.box, role: "img", class: shapes.length > 500 ? "map fine" : "map" }, shapes, onTop);
  const [caption, key] = [el("figcaption"), el("ul", { class: "key" })];
  const select = el("select", { id: "measure" }, shadings.map(({ title, unit }) => el("option", {}, `${title} (${unit})`)));
  select.selectedIndex = Math.min(mapped, shadings.length - 1);
  select.onchange = () => {
    const shading = shadings[(mapped = select.selectedIndex)];
    const value = unpacked(shading.values, shapes.length);
    shapes.forEach((shape, place) => {
      shape.setAttribute("fill", shading.colours[shading.classes[place] - 1] ?? shading.key.at(-1)[1]);
      shape.firstChild.textContent = `${areas.get(data.map.shapes[place][0])?.label ?? "No region"}: ${number(value(place) / 10 ** shading.decimals, shading.decimals)}`;
    });
    caption.replaceChildren(titleOf({ ...shading, scenario }), el("small", {}, capital(shading.unit)));
    picture.setAttribute("aria-label", `Map: ${shading.title}. The table of regions has the figures.`);
    key.replaceChildren(...shading.key.map(([text, colour]) => el("li", {}, el("i", { style: `background: ${colour}` }), text)));
  };
  select.onchange();
  return section("Map", el("label", { class: "screen" }, "Shade by", select), el("figure", {}, caption, picture, key));
}

// At first the chosen region's scenarios; or, with only one, it and its neighbours in the tree.
function firstCompared() {
  const { area, scenario } = chosen;
  const parent = areas.get(area.parent);
  const others = area.children.length ? area.children.slice(0, 3) : parent ? [parent] : [];
  return data.scenarios.length > 1 ? data.scenarios.slice(0, 4).map((each) => [area, each]) : [area, ...others].map((each) => [each, scenario]);
}

function comparisonTable(views) {
  const lastOf = (table) => table.rows.map((row) => ({ ...row, values: row.values.findLast(Number.isFinite), year: table.columns[row.values.findLastIndex(Number.isFinite)].year }));
  const end = data.years.at(-1);
  const figures = views.map(({ indicators, totals }) => {
    const people = { text: "Population", key: "population", over: "Population", values: series(totals, "both").values.at(-1) };
    return indicators ? lastOf(indicators).filter((row) => row.year === end) : [people];
  });
  const rows = figures.reduce((most, own) => (own.length > most.length ? own : most)).map(({ year, ...row }) => ({ ...row, values: figures.map((own) => own.find(({ key }) => key === row.key)?.values ?? NaN) }));
  return tableView({ title: "Side by side", period: `${end}`, stub: "Indicator", notes: [], rows, columns: views.map(({ name }) => ({ text: name })) });
}

function compared(pairs) {
  const views = pairs.map(([area, scenario]) => {
    const tables = tablesOf(area, scenario, ["totals", "indicators", "age-sex"]).filter((table) => table.scenario === scenario);
    const name = [areas.size > 1 && area.label, data.scenarios.length > 1 && scenario].filter(Boolean).join(": ");
    return { name, totals: ofKind(tables, "totals"), indicators: ofKind(tables, "indicators"), ages: series(ofKind(tables, "age-sex"), `${data.years.at(-1)} both`) };
  }).filter((view) => view.totals);
  if (!views.length) return [];
  const relative = (found, whole, count = Infinity) => ({ along: found.along, values: found.values.slice(0, count).map((value) => (100 * value) / whole) });
  const paths = views.map(({ name, totals }, place) => line(name, relative(series(totals, "both"), series(totals, "both").values[0]), place));
  const ages = views.flatMap(({ name, ages }, place) => (ages ? line(name, relative(ages, ages.values.at(-1), -1), place) : []));
  return [
    charts(lineChart("Population", `${data.years[0]} = 100`, 1, paths, 320), ages.length > 0 && lineChart(`Ages in ${data.years.at(-1)}`, "% of the population", 1, ages, 320)),
    comparisonTable(views),
  ];
}

let ownComparison = null;
function comparison() {
  if (areas.size * data.scenarios.length < 2 || !data.tables.some((table) => table.kind === "totals")) return null;
  const [holder, picked] = [el("div"), { ...chosen }];
  const add = el("button", { id: "add", onclick: () => change([...without(picked.area, picked.scenario).slice(1 - data.colours.length), [picked.area, picked.scenario]]) }, "Add");
  const pairs = () => ownComparison ?? firstCompared();
  const without = (area, scenario) => pairs().filter((pair) => pair[0] !== area || pair[1] !== scenario);

  function fill() {
    const chips = pairs().map(([area, scenario]) => {
      const name = [areas.size > 1 && area.label, data.scenarios.length > 1 && scenario].filter(Boolean).join(": ");
      return el("button", { "aria-label": `Remove ${name}`, onclick: () => change(without(area, scenario)) }, `${name} ×`);
    });
    purge(holder);
    holder.replaceChildren(el("p", { class: "controls screen" }, chips), ...compared(pairs()));
  }

  function change(to) {
    ownComparison = to;
    fill();
    paint();
    add.focus();
  }

  fill();
  return section("Compare", el("div", { class: "controls screen" }, pickers("compared-", picked, () => {}), add), holder);
}
