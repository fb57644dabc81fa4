// The sections on one region in one scenario. Each is left out if the run does not have it.
const charts = (...figures) => figures.flat(2).some(Boolean) && el("div", { class: "charts" }, figures);
const ofKind = (tables, kind) => tables.find((table) => table.kind === kind);
const populationIntervals = (tables) => tables.find((table) => table.kind === "intervals" && table.charts[0].title === "Population");

function answer(area, tables) {
  const [totals, intervals] = [ofKind(tables, "totals"), populationIntervals(tables)];
  const people = series(totals, "both") ?? series(intervals, "median");
  if (!people) return null;
  const [first, last, start, end] = [people.values[0], people.values.at(-1), people.along[0].year, people.along.at(-1).year];
  const [low, high] = intervals?.columns.filter((column) => column.over) ?? [];
  const subject = area.code === null ? "All regions together go" : `${withCode(area)} goes`;
  const sentence = [
    start < end ? `${subject} from ${number(first)} people in ${start} to ` : `${withCode(area)}: `,
    el("strong", {}, `${number(last)} in ${end}`),
    first > 0 && start < end ? ` (${signed(100 * (last / first - 1), 1)}%).` : ".",
    low && ` The ${low.over} is ${[low, high].map(({ key }) => number(series(intervals, key).values.at(-1))).join(" to ")}.`,
  ];
  const indicators = ofKind(tables, "indicators");
  const cards = [
    [`Population in ${start}`, start < end && number(first)],
    [`Population in ${end}`, number(last)],
    ["Change", start < end && signed(last - first)],
    ["Mean growth a year", series(totals, "growth") && `${number(series(totals, "growth").values.at(-1), 2)}%`],
    [`Median age in ${end}`, series(indicators, "median_age") && number(series(indicators, "median_age").values.at(-1), 1)],
  ].filter(([, value]) => value).map(([title, value]) => el("div", {}, el("dt", {}, title), el("dd", {}, value)));
  const drawn = intervals ?? totals;
  const unsummed = area.code === null && data.settings.uncertainty && note("Intervals cannot be added up. Choose a region to see its own, or give regions.tree a top region.");
  return el("section", { id: "answer" }, el("p", { class: "lead" }, sentence), el("dl", {}, cards), chartOf(drawn, drawn.charts[0], 360), unsummed);
}

function pyramid(table, bounds) {
  const years = [...new Set(table.columns.map((column) => column.year))];
  const peopleIn = (year) => bySex(table, (sex) => `${year} ${sex}`);
  const bandIn = (year) => {
    const [low, high] = ["lo", "hi"].map((side) => bySex(bounds, (sex) => `${year} ${sex} ${side}`));
    return low && { low, high, name: bounds.title.match(/\S+ interval/)[0] };
  };
  const widest = largest(years.map(peopleIn), years.map((year) => bandIn(year).high));
  const slider = el("input", { type: "range", id: "year", min: 0, max: years.length - 1, value: years.length - 1 });
  const output = el("output", { for: "year" });
  const chart = figure("Population by age and sex", "people", 480, (plot) => {
    slider.oninput = () => {
      const year = years[slider.value];
      output.textContent = slider.ariaValueText = year;
      drawPyramid(plot, table, widest, peopleIn(year), peopleIn(years[0]), `${years[0]}`, bandIn(year));
    };
    slider.oninput();
  });
  return [el("div", { class: "picker" }, el("label", { for: "year" }, "Year "), slider, output), chart];
}

function repair(table) {
  const [before, after] = ["before", "after"].map((side) => bySex(table, (sex) => `${side} ${sex}`));
  const paint = (plot) => drawPyramid(plot, table, largest(before, after), after, before, "As counted");
  return before && after && figure(`Population in ${table.period}, as adjusted`, "people", 440, paint);
}

function topic(title, tables, all) {
  const inTheAnswer = [ofKind(all, "totals"), populationIntervals(all)];
  const drawn = tables.filter((table) => !inTheAnswer.includes(table)).map((table) => table.charts.map((chart) => chartOf(table, chart)));
  const [ages, base] = [ofKind(tables, "age-sex"), ofKind(tables, "base")];
  const views = tables.map((table, place) => (place < 2 || table.scenario === null ? tableView(table) : folded(titleOf(table), () => tableView(table))));
  return section(title, ages && pyramid(ages, ofKind(tables, "age-intervals")), base && repair(base), charts(drawn), views);
}

function topics(tables) {
  const titles = [...new Set(Object.values(data.kinds))].filter((title) => title !== data.kinds.regions);
  return titles.map((title) => topic(title, tables.filter((table) => data.kinds[table.kind] === title), tables));
}
