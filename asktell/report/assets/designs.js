// The page's data, the reader's choices, and the selection that follows from them.

const data = JSON.parse(document.getElementById("data").textContent);
const { far: FAR, corner: CORNER, bulge: BULGE } = data.rule;

function unpack(text, Kind) {
  const raw = atob(text);
  const bytes = new Uint8Array(raw.length);
  for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
  return new Kind(bytes.buffer);
}

// A column `decides` if it is an objective or a constraint. It has a `name`, `title`, `role` and `values`. With `labels`, the values are indices into them.
const columns = data.columns.map((column) => ({ ...column, values: unpack(column.values, Float64Array) }));
const withRole = (...roles) => columns.filter((column) => roles.includes(column.role));
const [idColumn] = withRole("id");
const objectives = withRole("objective");
const axes = withRole("variable", "objective", "result", "worst");
const rows = Array.from(idColumn.values.keys());
const rowOf = new Map(rows.map((row) => [idColumn.values[row], row]));
const F = objectives.map(({ values, sign }) => values.map((value) => sign * value));
const [OTHER, INFEASIBLE, FEASIBLE, FRONT] = [0, 1, 2, 3];
const standing = unpack(data.standing, Uint8Array);
const givenLimits = new Map(data.limits.map(({ text, met }) => [text, unpack(met, Uint8Array)]));
const named = (name) => columns.find((column) => column.name === name);

// Plain data only, so that it can be stored across the reloads of a live page.
const choices = {
  limits: data.limits.map(({ text }) => ({ text })),
  weights: data.weights,
  brushes: Object.create(null), // For a column's name: the ranges that are selected.
  compared: [],
  x: (objectives.length > 1 ? objectives[0] : idColumn).name,
  y: objectives[objectives.length > 1 ? 1 : 0].name,
  colour: "",
  order: null,
};

// Derived from the choices: each row's kind, whether it is selected, and the pick.
const view = { kinds: [], selected: [], pick: -1, front: [] };

function meets(limit) {
  if (!limit.name) return (row) => givenLimits.get(limit.text)?.[row] ?? true;
  const { values, labels } = named(limit.name);
  if (labels) return (row) => labels[values[row]] === limit.value;
  const low = limit.relation === "<=" ? -Infinity : limit.value;
  const high = limit.relation === ">=" ? Infinity : limit.value;
  return (row) => low <= values[row] && values[row] <= high;
}

function applyLimits() {
  const tests = choices.limits.map(meets);
  const allowed = rows.filter((row) => standing[row] >= FEASIBLE && tests.every((test) => test(row)));
  const isOnFront = (row) => standing[row] === FRONT;
  view.front = tests.length ? nondominated(allowed, F, isOnFront) : allowed.filter(isOnFront);
  view.kinds = rows.map((row) => ["other", "infeasible", "excluded", "excluded"][standing[row]]);
  for (const row of allowed) view.kinds[row] = "dominated";
  for (const row of view.front) view.kinds[row] = "front";
  applyWeights();
}

function applyWeights() {
  view.pick = pick(view.front, F, choices.weights?.some((weight) => weight > 0) ? choices.weights : null);
}

function applyBrushes() {
  const brushes = Object.entries(choices.brushes).map(([name, ranges]) => [named(name).values, ranges]);
  view.selected = rows.map((row) =>
    brushes.every(([values, ranges]) => ranges.some(([low, high]) => low <= values[row] && values[row] <= high)));
}

const comparedRows = () => choices.compared.filter((id) => rowOf.has(id)).map((id) => rowOf.get(id));

function shown(column, row) {
  const value = column.values[row];
  if (Number.isNaN(value)) return "";
  return column.labels ? column.labels[value] : String(Number.isInteger(value) ? value : +value.toPrecision(6));
}

const governing = new Map(data.evidence?.governing.map(([name, cases]) => [name, unpack(cases, Int32Array)]));
const [doubtfulErrors, doubtfulRate] = ["doubtfulErrors", "doubtfulRate"].map((key) => unpack(data.evidence?.[key] ?? "", Uint8Array));
const errorColumns = new Map(withRole("error").map((column) => [column.name.slice(0, -2), column]));

// A standard error, or NaN where there is none or the results do not support it.
const errorOf = (column, row) => (doubtfulErrors[row] ? NaN : (errorColumns.get(column.name)?.values[row] ?? NaN));

// A value with its standard error and the case that governs it. What is not supported reads "?".
function qualified(column, row) {
  const text = shown(column, row), error = errorOf(column, row);
  if (!text) return text;
  if (column.name === "pass_rate" && doubtfulRate.length) {
    return doubtfulRate[row] ? "?" : column.values[row] > 0.999 ? "> 0.999" : String(+column.values[row].toFixed(3));
  }
  const bar = errorColumns.has(column.name) ? ` ± ${Number.isNaN(error) ? "?" : +error.toPrecision(2)}` : "";
  const worst = data.evidence?.cases[governing.get(column.name)?.[row]];
  return text + bar + (worst ? ` (${worst})` : "");
}

function command() {
  const quoted = (word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);
  const weights = objectives.map(({ name }, m) => [name, choices.weights?.[m]]).filter(([, weight]) => weight > 0);
  return [
    "asktell", "pick", data.source,
    ...weights.flatMap(([name, weight]) => ["--weight", `${name}=${weight}`]),
    ...choices.limits.flatMap(({ text }) => ["--limit", text]),
  ].map(quoted).join(" ");
}

// With full precision. Text that a spreadsheet would run as a formula gets an apostrophe.
function csv(someRows) {
  const cell = (text) => `"${(/^[=+\-@\t\r\n]/.test(text) ? `'${text}` : text).replaceAll('"', '""')}"`;
  const exact = ({ values, labels }, row) => (Number.isNaN(values[row]) ? "" : labels ? cell(labels[values[row]]) : values[row]);
  const lines = someRows.map((row) => columns.map((column) => exact(column, row)).join(","));
  return `${[columns.map(({ name }) => cell(name)).join(","), ...lines].join("\n")}\n`;
}
