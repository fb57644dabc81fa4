// The data, and building the page from it. Text only ever goes in as text.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const areas = new Map(data.areas.map(([id, code, label, parent]) => [id, { id, code, label: label || "The population", parent, children: [] }]));
areas.forEach((area) => areas.get(area.parent)?.children.push(area));
const chosen = {
  area: areas.get(0),
  scenario: data.scenarios.includes("main") ? "main" : data.scenarios[0],
  everyYear: false,
};

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element[name] = value;
    else if (value != null && value !== false) element.setAttribute(name, value);
  }
  children.flat(3).filter(Boolean).forEach((child) => element.append(child));
  return element;
}

const el = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) => filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function section(title, ...children) {
  const parts = children.flat(3).filter(Boolean);
  const id = title.toLowerCase().replace(/[^a-z]+/g, "-");
  return parts.length ? el("section", { id }, el("h2", {}, title), parts) : null;
}

// Its content is made when it is first opened.
function folded(title, make) {
  const details = el("details", {}, el("summary", {}, title));
  details.fill = () => details.children.length === 1 && details.append(make());
  details.ontoggle = () => (details.fill(), markScrolling());
  return details;
}

const note = (text) => el("p", { class: "note" }, text);
const list = (items) => items?.length > 0 && el("ul", {}, items.map((item) => el("li", {}, item)));
const capital = (text) => text.slice(0, 1).toUpperCase() + text.slice(1);

const formats = [];
function number(value, decimals = 0) {
  formats[decimals] ??= new Intl.NumberFormat("en-US", { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: "negative" });
  return Number.isFinite(value) ? formats[decimals].format(value).replace("-", "−") : "–";
}

const signed = (value, decimals = 0) => (value > 0 ? "+" : "") + number(value, decimals);
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const withCode = ({ code, label }) => (!code || areas.size === 1 || label === code || label.endsWith(`(${code})`) ? label : `${label} (${code})`);

// The inverse of `packed` in content.py.
function unpacked(text, count) {
  const bytes = atob(text);
  const values = new Float64Array(count);
  const waiting = new Uint32Array(count);
  for (let place = 0; place < count; place++) waiting[place] = place;
  for (let at = 0, weight = 1, left = count; left > 0; weight *= 128) {
    let kept = 0;
    for (let place = 0; place < left; place++) {
      const byte = bytes.charCodeAt(at++);
      values[waiting[place]] += (byte & 127) * weight;
      if (byte > 127) waiting[kept++] = waiting[place];
    }
    left = kept;
  }
  return (place) => (values[place] === 0 ? NaN : values[place] % 2 ? (values[place] - 1) / 2 : -values[place] / 2);
}
