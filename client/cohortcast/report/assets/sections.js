// The sections on one region in one scenario. Each is left out if the run does not have it.
const grid = (...figures) => figures.flat().some(Boolean) && el("div", { class: "charts" }, ...figures);

function intervalText(band, level = 0) {
  return `${number(band[1 + 2 * level].at(-1))} to ${number(band[2 + 2 * level].at(-1))}`;
}

function answer(region, view) {
  const [people, band] = [peopleOf(view), view.bands?.population];
  if (!people) return null;
  const [first, last] = [people[0], people.at(-1)];
  const change = first > 0 && years.length > 1 ? ` (${signed(100 * (last / first - 1), 1)}%)` : "";
  const subject = region.code === null ? "All regions together go" : `${nameOf(region)} goes`;
  const sentence = [
    years.length > 1 ? `${subject} from ${number(first)} people in ${firstYear} to ` : `${nameOf(region)}: `,
    el("strong", {}, `${number(last)} in ${lastYear}`),
    `${change}.`,
    band && ` The ${data.levels[0]}% interval is ${intervalText(band)}.`,
  ];
  const card = (title, value, small) => el("div", {}, el("dt", {}, title), el("dd", {}, value, small && el("small", {}, small)));
  const cards = [card(`Population in ${firstYear}`, number(first))];
  const hasEveryStep = lastYear - firstYear === step * (years.length - 1);
  for (const [flow, sign] of [["births", 1], ["deaths", -1], ["net_migration", 1], ["adjustment", 1]]) {
    const total = hasEveryStep && view.series?.[flow] ? sum(view.series[flow].slice(0, -1)) : null;
    if (total || (total === 0 && flow !== "adjustment")) cards.push(card(data.names[flow][0], signed(sign * total)));
  }
  cards.push(card(`Population in ${lastYear}`, number(last)));
  const chart = fan("Population", data.names.population, view.series?.population, band, 360);
  const unsummed = region.code === null && data.levels.length > 0 && note("Intervals cannot be added up. Choose a region to see its own, or give regions.tree a top region.");
  return el("section", { id: "answer" }, el("p", { class: "lead" }, sentence), el("dl", {}, cards), chart, unsummed);
}

function uncertainty(view) {
  const measures = Object.keys(view.bands ?? {}).filter((measure) => measure !== "population");
  const fans = measures.map((measure) => fan(data.names[measure][0], data.names[measure], view.series?.[measure], view.bands[measure]));
  const chances = Object.entries(view.chances ?? {}).map(([event, values]) => [event, line(event, values.map((p) => (p == null ? null : 100 * p)))]);
  const gap = view.differences?.population;
  return section("Other intervals and probabilities", grid(
    fans,
    gap && fan(`Population, minus that of “${data.settings.uncertainty.baseline}”`, data.names.population, null, gap),
    chances.map(([event, trace]) => overYears(`Probability: ${event}`, [null, "% of draws", 1], [trace])),
  ));
}

function scenarios(region) {
  const shown = region.views.map((view, place) => [data.scenarios[place], peopleOf(view), view.bands?.population]).filter(([, people]) => people);
  if (shown.length < 2) return null;
  const heads = ["Scenario", firstYear, lastYear, "Change, %", ...(shown[0][2] ? [`${data.levels[0]}% interval in ${lastYear}`] : [])];
  const rows = shown.map(([name, people, band]) => [name, number(people[0]), number(people.at(-1)), signed(100 * (people.at(-1) / people[0] - 1), 1), ...(band ? [intervalText(band)] : [])]);
  const traces = shown.map(([name, people], place) => line(name, people, place));
  return section("Scenarios", overYears("Population by scenario", data.names.population, traces, 340), table("Scenarios", heads, rows));
}

function pyramid(view) {
  if (!view.pyramids) return null;
  const shown = Object.keys(view.pyramids).map(Number);
  const widest = largest(Object.values(view.pyramids), view.pyramid_band?.hi ?? []);
  const slider = el("input", { type: "range", id: "year", min: 0, max: shown.length - 1, value: shown.length - 1 });
  const output = el("output", { for: "year" });
  const chart = figure("Population by age and sex", "people", 480, (plot) => {
    slider.oninput = () => {
      const year = shown[slider.value];
      const at = years.indexOf(year);
      const band = view.pyramid_band && { lo: view.pyramid_band.lo[at], hi: view.pyramid_band.hi[at] };
      output.textContent = slider.ariaValueText = year;
      drawPyramid(plot, widest, view.pyramids[year], view.pyramids[shown[0]], `${shown[0]}`, band);
    };
    slider.oninput();
  });
  const columns = some(shown, 5);
  const heads = ["Age", ...SEXES.flatMap(({ name }) => columns.map((year) => `${name[0]} ${year}`))];
  const row = (label, pick) => [label, ...[0, 1].flatMap((sex) => columns.map((year) => number(pick(view.pyramids[year][sex]))))];
  const rows = data.ages.map((label, age) => row(label, (people) => people[age]));
  const totals = ["female", "male"].flatMap((name, sex) => columns.map((year) => number(view.series?.[name]?.[years.indexOf(year)] ?? sum(view.pyramids[year][sex]))));
  const cells = table("Population by age and sex", heads, [...rows, ["All ages", ...totals]]);
  const picker = el("div", { class: "picker" }, el("label", { for: "year" }, "Year "), slider, output);
  return section("Age and sex", picker, chart, cells, note("F: females. M: males. Figures are rounded, so sums may differ a little."));
}

function assumptions(view) {
  const moves = view.series?.net_migration?.some(Boolean);
  return section("Fertility, mortality and migration", grid(
    curves(view, null, ["tfr"]),
    curves(view, "Life expectancy at birth", ["e0_female", "e0_male"], ["Females", "Males"]),
    curves(view, moves ? "Births, deaths and migrants" : "Births and deaths", ["births", "deaths", ...(moves ? ["net_migration"] : [])]),
  ));
}

function indicators(view) {
  // Rates of flows have no value in the last year, so the year before it is shown too.
  const columns = [...new Set([...some(years, 7), years.at(-2) ?? lastYear])].sort((a, b) => a - b);
  const rows = data.indicators.filter((measure) => view.series?.[measure]).map((measure) => {
    const [title, unit, decimals] = data.names[measure];
    return [title, unit, ...columns.map((year) => number(view.series[measure][years.indexOf(year)], decimals))];
  });
  if (!rows.length) return null;
  return section("Indicators", table("Indicators", ["Indicator", "Unit", ...columns], rows, 2), note("Rates of births, deaths, migration and growth are for the step that starts in the year shown."));
}

function repair(view) {
  if (!view.base?.before) return null;
  const { before, after } = view.base;
  const paint = (plot) => drawPyramid(plot, largest(before, after), after, before, "As counted");
  return section("The base, before and after repair", figure(`Population in ${data.settings.start}, as projected from`, "people", 440, paint));
}

function consequences(view) {
  const alone = (...measures) => measures.map((measure) => curves(view, null, [measure]));
  const named = Object.keys(data.settings.rates ?? {});
  const aids = view.series?.living_with_hiv && grid(
    curves(view, "People with HIV", ["living_with_hiv", "on_art"]),
    curves(view, "Infections, cases and deaths", ["new_infections", "aids_cases", "aids_deaths"]),
    curves(view, "Life expectancy at birth", ["e0_both", "e0_both_without_aids"], ["With AIDS", "Without AIDS"]),
    alone("adult_prevalence", "infected_births", "cumulative_aids_deaths"),
  );
  return [
    section("Urban and rural", grid(curves(view, "Urban and rural population", ["urban", "rural"]), alone("percent_urban"))),
    section("Schools", grid(curves(view, "Children and pupils", ["school_age", "pupils"]), alone("teachers", "new_teachers"))),
    section("Households", grid(alone("households", "household_size", "new_dwellings"))),
    section("Work", grid(curves(view, "Working age and labour force", ["working_age", "labour_force"]), alone("new_jobs"))),
    section("Other counts", grid(alone(...named))),
    section("HIV and AIDS", aids),
  ];
}
