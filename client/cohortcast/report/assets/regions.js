// The table of all regions, which sorts by any column.
const MOST_ROWS = 100;
const sorting = { column: null, sign: 1, all: false };

function regionTable(scenario, choose) {
  const regions = data.regions.filter((region) => region.code !== null && peopleOf(region.views[scenario]));
  if (regions.length < 2) return null;
  const rows = regions.map((region) => {
    const [people, band] = [peopleOf(region.views[scenario]), region.views[scenario].bands?.population];
    const change = people[0] > 0 ? 100 * (people.at(-1) / people[0] - 1) : null;
    return { region, values: [nameOf(region), region.level, people[0], people.at(-1), change, ...(band ? [band[1].at(-1), band[2].at(-1)] : [])] };
  });
  const heads = ["Region", "Level", firstYear, lastYear, "Change, %", `Low (${data.levels[0]}%)`, `High (${data.levels[0]}%)`].slice(0, rows[0].values.length);
  const holder = el("div", { id: "regions" });

  function fill(focused) {
    const { column, sign, all } = sorting;
    const compare = ({ values: a }, { values: b }) => sign * (column ? a[column] - b[column] : a[0].localeCompare(b[0]));
    const shown = (column === null ? rows : rows.toSorted(compare)).slice(0, all ? undefined : MOST_ROWS);
    const cells = shown.map(({ region, values }) => [
      el("button", { onclick: () => choose(region) }, values[0]),
      ...values.slice(1).map((value, place) => (place === 3 ? signed(value, 1) : number(value))),
    ]);
    const more = shown.length < rows.length && el("button", { onclick: () => ((sorting.all = true), fill()) }, `Show all ${number(rows.length)} regions`);
    holder.replaceChildren(table("Regions", heads, cells), more || "");
    holder.querySelectorAll("thead th").forEach((head, place) => {
      const onclick = () => {
        Object.assign(sorting, { column: place, sign: column === place ? -sign : place ? -1 : 1 });
        fill(place);
      };
      head.replaceChildren(el("button", { onclick }, head.textContent));
      if (place === column) head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      if (place === focused) head.firstChild.focus();
    });
  }

  fill();
  return section("Regions", note("Choose a heading to sort by it, or a name to see that region."), holder);
}
