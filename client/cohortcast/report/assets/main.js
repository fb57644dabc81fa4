// Choosing a region and a scenario, and the sections that hold for the whole run.
const chosen = { region: data.regions[0], scenario: Math.max(data.scenarios.indexOf("main"), 0) };
const byId = (id) => document.getElementById(id);

function show() {
  const { region, scenario } = chosen;
  const view = region.views[scenario];
  document.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.purge(plot));
  const which = data.scenarios.length > 1 && el("p", { class: "note printed" }, `Scenario: ${data.scenarios[scenario]}`);
  const parts = [which, answer(region, view), scenarios(region), uncertainty(view), pyramid(view), assumptions(view), indicators(view), repair(view), ...consequences(view), regionTable(scenario, chooseFromTable)];
  byId("view").replaceChildren(...parts.filter(Boolean));
  undrawn.splice(0).forEach((paint) => paint());
}

function chooseFromTable(region) {
  chosen.region = region;
  byId("region").value = nameOf(region);
  show();
  window.scrollTo(0, 0);
  byId("region").focus();
}

function choices() {
  const known = new Map(data.regions.flatMap((region) => [region.name, region.code, nameOf(region)].map((text) => [text?.toLowerCase(), region])));
  const oninput = ({ target }) => {
    const region = known.get(target.value.trim().toLowerCase());
    if (region && region !== chosen.region) (chosen.region = region), show();
  };
  // A search box lists only what matches its text, so it empties while it is in use.
  const onfocus = ({ target }) => ((target.placeholder = nameOf(chosen.region)), (target.value = ""));
  const onblur = ({ target }) => (target.value = nameOf(chosen.region));
  const search = el("input", { type: "search", id: "region", list: "names", value: nameOf(chosen.region), oninput, onfocus, onblur });
  const names = el("datalist", { id: "names" }, data.regions.map((region) => el("option", { value: nameOf(region) })));
  const onchange = ({ target }) => ((chosen.scenario = target.selectedIndex), show());
  const select = el("select", { id: "scenario", onchange }, data.scenarios.map((name) => el("option", {}, name)));
  select.selectedIndex = chosen.scenario;
  return [
    data.regions.length > 1 && el("label", {}, "Region", search, names),
    data.scenarios.length > 1 && el("label", {}, "Scenario", select),
  ].filter(Boolean);
}

function about() {
  const { start, end, reference_day: day = "07-01", uncertainty } = data.settings;
  const date = new Date(`2000-${day}T12:00Z`).toLocaleDateString("en-GB", { day: "numeric", month: "long", timeZone: "UTC" });
  const facts = [`Projected from ${start} to ${end}`, `populations at ${date}`];
  if (uncertainty) facts.push(`intervals from ${counted(uncertainty.draws, "draw")}`);
  if (data.warnings.length) facts.push(`${counted(data.warnings.length, "warning")}, listed at the end`);
  return `${facts.join("; ")}.`;
}

function scores() {
  const figures = ["median_error", "mean_error", "bias", "interval", "coverage", "interval_score"];
  const heads = ["Method", "Of", "Size of area", "Areas", "Median error, %", "Mean error, %", "Bias, %", "Interval, %", "Coverage, %", "Interval score"];
  const rows = data.backtest.map((row) => [row.method, row.target, row.size_class, number(row.areas), ...figures.map((name) => number(row[name], name === "interval" ? 0 : 1))]);
  return rows.length > 0 && table("Back-test", heads, rows, 3);
}

function general() {
  const hashes = Object.entries(data.inputs ?? {}).map(([name, hash]) => `${hash}  ${name}`);
  const folded = (title, text) => el("details", {}, el("summary", {}, title), el("pre", {}, text));
  return [
    section("Back-test", scores()),
    section("Warnings", list(data.warnings)),
    section("What this report leaves out", list(data.left_out), data.left_out.length > 0 && note("The tables beside it hold everything.")),
    section(
      "How to reproduce this run",
      el("p", {}, `Made with cohortcast ${data.version}${data.seed == null ? "" : `, seed ${data.seed}`}. The same version, settings and inputs give the same figures.`),
      data.command && el("pre", {}, data.command),
      folded("Settings", JSON.stringify(data.settings, null, 2)),
      folded("SHA-256 of the inputs", hashes.join("\n")),
      data.notes.length > 0 && folded("How the inputs were read", data.notes.join("\n")),
    ),
  ].filter(Boolean);
}

// Paper is narrower than most screens, and Plotly does not notice printing by itself.
function fitCharts(width) {
  document.body.style.width = width;
  document.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.relayout(plot, { width: width ? plot.clientWidth : null }));
}

window.onbeforeprint = () => {
  document.querySelectorAll("details").forEach((details) => (details.open = true));
  fitCharts("180mm");
};
window.onafterprint = () => fitCharts("");
byId("about").textContent = about();
byId("choices").append(...choices());
byId("general").append(...general());
show();
