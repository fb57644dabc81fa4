// The tables that the volume prints too: finding those of an area, and drawing them.
const MOST_ROWS = 100;
const packedNumbers = document.querySelectorAll("script.numbers");
const placesAmong = [];
const decimalsOf = (row, column) => Math.max(row.decimals ?? 0, column.decimals ?? 0);

// The table `index` of one area, less rows and columns with no value. Each row gets its `values`.
function tableAt(index, place, area) {
  const all = data.tables[index];
  const [rows, columns] = [data.shared[all.rows], data.shared[all.columns]];
  const size = rows.length * columns.length;
  const block = Math.floor(place / data.areas_a_block);
  const first = block * data.areas_a_block;
  all.blocks ??= packedNumbers[index].textContent.split(" ");
  const cell = unpacked(all.blocks[block], size * Math.min(data.areas_a_block, (data.shared[all.areas].length || 1) - first));
  const cells = rows.map((row, r) => columns.map((column, c) => cell((place - first) * size + r * columns.length + c) / 10 ** decimalsOf(row, column)));
  const kept = columns.map((_, c) => cells.some((values) => !Number.isNaN(values[c])));
  const known = rows.map((row, r) => ({ ...row, values: cells[r].filter((_, c) => kept[c]) })).filter((row) => row.values.some(Number.isFinite));
  return known.length > 0 && { ...all, area, rows: known, columns: columns.filter((_, c) => kept[c]) };
}

// Those of one area; or, with none, those that have all areas down the side.
function tablesOf(area, scenario, kinds, at = tableAt) {
  return data.tables.flatMap((table, index) => {
    if ((table.scenario ?? scenario) !== scenario || (kinds && !kinds.includes(table.kind))) return [];
    const places = (placesAmong[table.areas] ??= new Map(data.shared[table.areas].map((id, place) => [id, place])));
    const place = area ? places.get(area.id) : places.size ? undefined : 0;
    return (place !== undefined && at(index, place, area)) || [];
  });
}

// The row or column `key`, with the headings along it.
function series(table, key) {
  const at = table?.columns.findIndex((column) => column.key === key) ?? -1;
  if (at >= 0) return { heading: table.columns[at], along: table.rows, values: table.rows.map((row) => row.values[at]) };
  const row = table?.rows.find((row) => row.key === key);
  return row && { heading: row, along: table.columns, values: row.values };
}

function titleOf({ title, area, period, scenario }) {
  const facts = [title, areas.size > 1 && area?.label, period].filter(Boolean).join(", ").replace(/(?<=[\u0590-\u08ff])(?=, \d)/g, "\u200e"); // or the years would run backwards
  return scenario && data.scenarios.length > 1 ? `${facts} (${scenario})` : facts;
}

function atTheUsualYears(table) {
  const keeps = (usual) => ({ year }) => chosen.everyYear || !data.years.includes(year) || usual.includes(year);
  const kept = table.columns.map(table.kind === "side-by-side" || table.columns.some((column) => column.over) ? keeps(data.across) : keeps([...data.across, ...(table.kind === "hiv" ? data.down : [])]));
  const rows = table.rows.filter(keeps(data.down)).map((row) => ({ ...row, values: row.values.filter((_, c) => kept[c]) }));
  return { ...table, rows, columns: table.columns.filter((_, c) => kept[c]) };
}

function runs(headings) {
  const found = [];
  headings.forEach((heading) => (found.length && found.at(-1)[0].over === heading.over ? found.at(-1).push(heading) : found.push([heading])));
  return found;
}

const labelled = (heading, text = heading.text) => [text, heading.unit && el("small", {}, heading.unit)];

// `head(column, place)` and `stub(row)` give what stands in a heading's cell.
function grid(table, head = (column) => labelled(column), stub = (row) => labelled(row)) {
  const { columns, rows } = table;
  const hasOver = columns.some((column) => column.over);
  const starts = new Set(hasOver ? runs(columns).map((run) => run[0]) : []);
  const kind = (column) => [column.is_total && "total", starts.has(column) && "start"].filter(Boolean).join(" ") || null;
  const cell = (column, rowspan) => el("th", { scope: "col", rowspan, class: kind(column) }, head(column, columns.indexOf(column)));
  const upper = runs(columns).map((run) => (run[0].over ? el("th", { scope: "colgroup", colspan: run.length, class: "over start" }, run[0].over) : run.map((column) => cell(column, hasOver && 2))));
  const corner = el("th", { scope: "col", rowspan: hasOver && 2, class: "stub" }, head({ text: table.stub }, -1));
  const lower = hasOver && el("tr", {}, columns.filter((column) => column.over).map((column) => cell(column)));
  const line = (row) => el(
    "tr",
    { class: row.is_total && "total" },
    el("th", { scope: "row", class: "stub", style: row.depth && `--depth: ${row.depth}` }, stub(row)),
    row.values.map((value, c) => el("td", { class: kind(columns[c]) }, number(value, decimalsOf(row, columns[c])))),
  );
  const bodies = runs(rows).map((run) => el(
    "tbody",
    {},
    run[0].over && el("tr", {}, el("th", { scope: "rowgroup", colspan: columns.length + 1, class: "group" }, el("span", {}, run[0].over))),
    run.map(line),
  ));
  return el("table", {}, el("thead", {}, el("tr", {}, corner, upper), lower), bodies);
}

function download(table) {
  const text = (...parts) => `"${parts.filter(Boolean).join(": ").replace(/^(?=\s*[=+\-@])/, "'").replaceAll('"', '""')}"`;
  const name = (heading) => text(heading.over, areas.get(heading.area)?.label ?? heading.text, heading.unit);
  const cells = (row) => row.values.map((value, c) => (Number.isNaN(value) ? "" : value.toFixed(decimalsOf(row, table.columns[c]))));
  const lines = [[text(table.stub), ...table.columns.map(name)], ...table.rows.map((row) => [name(row), ...cells(row)])];
  const file = new Blob(["\ufeff", lines.map((line) => line.join(",") + "\r\n").join("")], { type: "text/csv" });
  el("a", { href: URL.createObjectURL(file), download: `${titleOf(table).replace(/[^\p{L}\p{N}]+/gu, "-")}.csv` }).click();
}

function framed(table, ...content) {
  const title = titleOf(table);
  return el(
    "figure",
    { class: "table" },
    el("figcaption", {}, title, table.unit && el("small", {}, capital(table.unit))),
    el("p", { class: "hint" }, "Scroll sideways for more columns →"),
    el("div", { class: "scroll", tabindex: 0, role: "group", "aria-label": title }, content),
    el("p", { class: "note" }, table.notes.join(" "), " ", el("button", { class: "link", onclick: () => download(table), "aria-label": `Download as CSV: ${title}` }, "Download as CSV")),
  );
}

// Paper cannot scroll, so there a wide table is cut into panels.
function panels(table) {
  const widths = table.columns.map((column, c) => 2 + table.rows.reduce((most, row) => Math.max(most, number(row.values[c], decimalsOf(row, column)).length), 6));
  const room = 128 - Math.min(30, table.rows.reduce((most, row) => Math.max(most, row.text.length), 8));
  const found = [[]];
  for (const run of runs(table.columns).flatMap((run) => (run[0].over && run.length < 7 ? [run] : run.map((column) => [column])))) {
    const places = run.map((column) => table.columns.indexOf(column));
    if (found.at(-1).length && [...found.at(-1), ...places].reduce((sum, c) => sum + widths[c], 0) > room) found.push([]);
    found.at(-1).push(...places);
  }
  const some = (items, places) => places.map((c) => items[c]);
  return found.map((places) => grid({ ...table, columns: some(table.columns, places), rows: table.rows.map((row) => ({ ...row, values: some(row.values, places) })) }));
}

// `onScreen` is drawn now, and the panels only once the page is printed.
function forScreenAndPaper(table, printed, onScreen) {
  const paper = el("div", { class: "printed panels" });
  paper.fill = () => paper.replaceChildren(...panels(printed()));
  return framed(table, onScreen && el("div", { class: "screen" }, onScreen), paper);
}

function tableView(table) {
  const shown = atTheUsualYears(table);
  return forScreenAndPaper(table, () => shown, grid(shown));
}

function markScrolling() {
  const boxes = [...document.querySelectorAll(".scroll")];
  const wide = boxes.map((box) => box.scrollWidth > box.clientWidth + 1);
  boxes.forEach((box, place) => box.parentNode.classList.toggle("wide", wide[place]));
}
