// Building the page. Text only ever goes in as text.
const data = JSON.parse(document.getElementById("data").textContent);
const { years } = data;
const [firstYear, lastYear] = [years[0], years.at(-1)];
const step = data.settings.step ?? 1;

function el(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element[name] = value;
    else element.setAttribute(name, value);
  }
  element.append(...children.flat().filter((child) => child || child === 0));
  return element;
}

function section(title, ...children) {
  const parts = children.flat().filter(Boolean);
  return parts.length ? el("section", {}, el("h2", {}, title), parts) : null;
}

const note = (text) => el("p", { class: "note" }, text);
const list = (items) => items?.length > 0 && el("ul", {}, items.map((item) => el("li", {}, item)));

function number(value, decimals = 0, signDisplay = "negative") {
  if (value == null || !Number.isFinite(value)) return "–";
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return value.toLocaleString("en-US", { ...digits, signDisplay }).replace("-", "−");
}

const signed = (value, decimals = 0) => number(value, decimals, "exceptZero");
const sum = (values) => values.reduce((total, value) => total + (value ?? 0), 0);
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

function table(label, heads, rows, wordColumns = 1) {
  const kind = (place) => (place < wordColumns ? { class: "words" } : {});
  const cell = (text, place) => (place ? el("td", kind(place), text) : el("th", { scope: "row" }, text));
  const head = el("tr", {}, heads.map((text, place) => el("th", { scope: "col", ...kind(place) }, String(text))));
  const body = el("tbody", {}, rows.map((row) => el("tr", {}, row.map(cell))));
  const frame = { class: "scroll", tabindex: 0, role: "region", "aria-label": label };
  return el("div", frame, el("table", {}, el("thead", {}, head), body));
}

// The first and the last of some years, and evenly spaced ones between.
function some(every, most) {
  const gap = [1, 2, 5, 10, 20, 50, 100, 500].find((gap) => (every.length - 1) / gap < most);
  return every.filter((_, place) => place % gap === 0 || place === every.length - 1);
}

function nameOf(region) {
  if (region.code === "total" && data.regions.length === 1) return "The population";
  if (region.code === null || !region.name) return region.name ?? region.code;
  return `${region.name} (${region.code})`;
}

// The central population of a view, or failing that the median of its draws.
const peopleOf = (view) => view.series?.population ?? view.bands?.population?.[0];
