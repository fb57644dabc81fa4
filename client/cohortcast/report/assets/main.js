// Choosing a region and a scenario, the sections that hold for the whole run, and printing.
const MOST_PRINTED_VIEWS = 500;
const spellings = new Map([...areas.values()].flatMap((area) => [area.label, area.code, withCode(area)].map((text) => [text?.toLowerCase(), area])));

const purge = (within) => within.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.purge(plot));

// The first chart is drawn at once, and the others one by one while the page is already in use.
function paint() {
  const next = () => undrawn.length && (undrawn.shift()(), setTimeout(next));
  markScrolling();
  next();
}

function show() {
  const { area, scenario } = chosen;
  const tables = tablesOf(area, scenario);
  undrawn.length = 0;
  const parts = [
    answer(area, tables),
    area.id === 0 && section("Key findings", list(data.findings[scenario])),
    map(scenario),
    ...topics(tables),
    regions(scenario, tables.filter((table) => table.kind === "side-by-side")),
    comparison(),
  ];
  purge(byId("view"));
  byId("view").replaceChildren(...parts.filter(Boolean));
  const links = [...document.querySelectorAll("#view h2, #general h2")].map((heading) => el("a", { href: `#${heading.parentNode.id}` }, heading.textContent));
  byId("contents").replaceChildren(...links);
  paint();
}

function choose(area) {
  chosen.area = area;
  byId("region").value = withCode(area);
  show();
  window.scrollTo(0, 0);
  byId("answer")?.setAttribute("tabindex", -1);
  byId("answer")?.focus({ preventScroll: true });
}

function listNames() {
  if (!byId("names").firstChild) filled(byId("names"), {}, [...areas.values()].map((area) => el("option", { value: withCode(area) })));
}

// A box for the region and a list of scenarios, which change `state` and then call `changed`.
function pickers(prefix, state, changed) {
  const oninput = ({ target }) => {
    const area = spellings.get(target.value.trim().toLowerCase());
    if (area && area !== state.area) (state.area = area), changed();
  };
  // A search box lists only what matches its text, so it empties while it is in use.
  const onfocus = ({ target }) => (listNames(), (target.placeholder = withCode(state.area)), (target.value = ""));
  const onblur = ({ target }) => (target.value = withCode(state.area));
  const search = el("input", { type: "search", id: `${prefix}region`, list: "names", value: withCode(state.area), oninput, onfocus, onblur });
  const onchange = ({ target }) => ((state.scenario = data.scenarios[target.selectedIndex]), changed());
  const select = el("select", { id: `${prefix}scenario`, onchange }, data.scenarios.map((name) => el("option", { selected: name === state.scenario }, name)));
  return [areas.size > 1 && el("label", {}, "Region", search), data.scenarios.length > 1 && el("label", {}, "Scenario", select)];
}

function choices() {
  const onchange = ({ target }) => ((chosen.everyYear = target.checked), show());
  const views = areas.size * data.scenarios.length;
  return [
    pickers("", chosen, show),
    el("datalist", { id: "names" }),
    data.across.length < data.years.length && el("label", {}, el("input", { type: "checkbox", id: "every-year", onchange }), " Every year"),
    views > 1 && el("button", { id: "print-all", onclick: printAll }, views > MOST_PRINTED_VIEWS ? "Print with its regions" : `Print all ${areas.size > 1 ? "regions" : "scenarios"}`),
  ];
}

function about() {
  const { start, end, uncertainty } = data.settings;
  const facts = [`Projected from ${start} to ${end}`, `populations at ${data.day}`];
  if (uncertainty) facts.push(`intervals from ${counted(uncertainty.draws, "draw")}`);
  if (data.warnings.length) facts.push(`${counted(data.warnings.length, "warning")}, listed at the end`);
  return `${facts.join("; ")}.`;
}

function general() {
  const hashes = Object.entries(data.inputs ?? {}).map(([name, hash]) => `${hash}  ${name}`);
  const text = (title, lines) => folded(title, () => el("pre", {}, lines));
  const files = [...data.files, "run.json"].map((name) => el("a", { href: name }, name));
  return [
    section("Errors in the past", tablesOf(null, chosen.scenario, ["backtest"]).map(tableView)),
    section("Assumptions and method", data.method.map(([heading, paragraphs]) => [el("h3", {}, heading), paragraphs.map((words) => el("p", {}, words))])),
    section("Warnings", list(data.warnings)),
    section("What this report leaves out", list(data.left_out), data.left_out.length > 0 && note("The tables beside it hold everything.")),
    section("Files", el("p", {}, "Tables on this page are rounded so that they add up. The unrounded figures are in these files, beside this one."), el("p", { class: "controls" }, files)),
    section(
      "How to reproduce this run",
      el("p", {}, `Made with cohortcast ${data.version}${data.seed == null ? "" : `, seed ${data.seed}`}. The same version, settings and inputs give the same figures.`),
      data.command && el("pre", {}, data.command),
      text("Settings", JSON.stringify(data.settings, null, 2)),
      text("SHA-256 of the inputs", hashes.join("\n")),
      data.notes.length > 0 && text("How the inputs were read", data.notes.join("\n")),
    ),
  ];
}

// Adds the totals and ages of every region and scenario; of very many, those of the chosen one's children.
function printAll() {
  const isWhole = areas.size * data.scenarios.length <= MOST_PRINTED_VIEWS;
  const printed = isWhole ? [...areas.values()] : chosen.area.children.slice(0, MOST_PRINTED_VIEWS);
  const own = (area) => (isWhole ? data.scenarios : [chosen.scenario]).flatMap((scenario) => tablesOf(area, scenario, ["totals", "age-sex"]));
  const view = (table) => forScreenAndPaper(table, () => atTheUsualYears(table));
  byId("annex").replaceChildren(...printed.map((area) => el("section", {}, el("h2", {}, withCode(area)), own(area).map(view))));
  window.print();
}

// Paper is narrower than most screens, and Plotly does not notice printing by itself.
function fitCharts(width) {
  document.body.style.width = width;
  document.body.classList.toggle("paper", width !== "");
  document.querySelectorAll(".js-plotly-plot").forEach((plot) => (plot.paint(), Plotly.relayout(plot, { width: width ? plot.clientWidth : null })));
}

window.onbeforeprint = () => {
  undrawn.splice(0).forEach((draw) => draw());
  document.querySelectorAll("#view details").forEach((details) => details.isPrinted !== false && (details.fill(), (details.open = true)));
  document.querySelectorAll(".panels").forEach((paper) => paper.fill());
  fitCharts("180mm");
};
window.onafterprint = () => (fitCharts(""), byId("annex").replaceChildren());
window.onresize = markScrolling;
byId("about").textContent = about();
filled(byId("choices"), {}, choices());
filled(byId("general"), {}, general());
show();
