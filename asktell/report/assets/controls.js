// Event handlers for the page's controls, and redrawing.

const byId = (id) => document.getElementById(id);
const STORED = `asktell ${location.pathname}`;
let lastTouched = 0;

function draw() {
  drawDesigns(sortBy, compare);
  drawCompared();
  drawCurves();
  drawEffects();
  drawChoices();
  return Promise.all([drawScatter(), drawParallel()]);
}

function drawChoices() {
  byId("limits").replaceChildren(...choices.limits.map((limit) => element("button", {
    title: "Remove",
    onclick: () => setLimits(choices.limits.filter((other) => other !== limit)),
  }, `${limit.text} ×`)));
  byId("knee").checked = !choices.weights;
  [...byId("weights").children].forEach((label, m) => {
    label.querySelector("input").value = choices.weights?.[m] ?? 1;
    label.querySelector("output").value = choices.weights?.[m] ?? "";
  });
  const isAnyFeasible = standing.some((kind) => kind >= FEASIBLE);
  byId("verdict").textContent = view.pick >= 0
    ? `id ${idColumn.values[view.pick]}, of ${view.front.length.toLocaleString("en")} on the front${choices.limits.length ? " within the limits" : ""}.`
    : isAnyFeasible ? "No feasible design meets these limits." : "There is no feasible result yet.";
  const notes = data.evidence?.notes[idColumn.values[view.pick]] ?? [];
  byId("evidence").replaceChildren(...notes.map((line) => element("li", {}, line)));
  byId("evidence").hidden = !notes.length;
  byId("command").textContent = command();
}

function setLimits(limits) {
  choices.limits = limits;
  applyLimits();
  draw();
}

function setWeights(weights) {
  choices.weights = weights;
  applyWeights();
  draw();
}

function brush(...changes) {
  for (const [name, ranges] of changes) {
    if (ranges) choices.brushes[name] = ranges;
    else delete choices.brushes[name];
  }
  listed = PAGE;
  applyBrushes();
  setTimeout(draw); // Plotly finishes its own gesture first.
}

function sortBy({ name }) {
  choices.order = { name, sign: choices.order?.name === name ? -choices.order.sign : 1 };
  drawDesigns(sortBy, compare);
}

function compare(row) {
  const id = idColumn.values[row], others = choices.compared.filter((other) => other !== id);
  choices.compared = others.length < choices.compared.length ? others : [...others, id];
  setTimeout(draw);
}

const options = (some) => some.map(({ name, title }) => new Option(title, name));

function setUpLimits() {
  const [name, relation, value, label] = ["name", "relation", "value", "label"].map((part) => byId(`limit-${part}`));
  name.append(...options([...objectives, ...withRole("result"), ...withRole("variable")]));
  name.onchange = () => {
    const { labels, sign } = named(name.value);
    relation.replaceChildren(...(labels ? ["=="] : sign < 0 ? [">=", "<=", "=="] : ["<=", ">=", "=="]).map((text) => new Option(text)));
    label.replaceChildren(...(labels ?? []).map((text) => new Option(text, text)));
    value.hidden = value.disabled = Boolean(labels);
    label.hidden = !labels;
  };
  name.onchange();
  value.pattern = String.raw`\s*[\-+]?(\d+\.?\d*|\.\d+)([eE][\-+]?\d{1,2})?\s*`;
  value.title = "A number, with a point for its decimals";
  byId("limit").onsubmit = (event) => {
    event.preventDefault();
    const wanted = value.hidden ? label.value : Number(value.value);
    const limit = { name: name.value, relation: relation.value, value: wanted, text: `${name.value} ${relation.value} ${wanted}` };
    setLimits([...choices.limits.filter((other) => other.name !== limit.name || other.relation !== limit.relation), limit]);
  };
}

function setUpWeights() {
  const read = () => [...byId("weights").querySelectorAll("input")].map((slider) => Number(slider.value));
  const max = Math.max(5, ...(choices.weights ?? []));
  byId("weighing").hidden = objectives.length < 2;
  byId("weights").append(...objectives.map(({ name }, m) => {
    const onchange = ({ target }) => setWeights((choices.weights ?? read()).with(m, Number(target.value)));
    return element("label", {}, name, element("input", { type: "range", min: 0, max, step: 0.1, onchange }), element("output"));
  }));
  byId("knee").onchange = ({ target }) => setWeights(target.checked ? null : read());
}

function setUpAxes() {
  byId("colour").append(new Option("kind", ""));
  for (const axis of ["x", "y", "colour"]) {
    byId(axis).append(...options([idColumn, ...axes]));
    byId(axis).value = choices[axis];
    byId(axis).onchange = ({ target }) => {
      choices[axis] = target.value;
      drawScatter();
    };
  }
  byId("clear").onclick = () => brush(...Object.keys(choices.brushes).map((name) => [name, null]));
  byId("more").onclick = () => {
    listed *= 3;
    drawDesigns(sortBy, compare);
  };
  byId("download").onclick = () => {
    const href = URL.createObjectURL(new Blob(["\ufeff", csv(selectedRows())], { type: "text/csv" }));
    element("a", { href, download: "selection.csv" }).click();
  };
}

function linkPlots() {
  const ascending = (range) => [...range].sort((a, b) => a - b);
  byId("scatter").on("plotly_click", ({ points: [point] }) => compare(point.customdata));
  byId("scatter").on("plotly_selected", (event) => {
    if (event?.range) brush([choices.x, [ascending(event.range.x)]], [choices.y, [ascending(event.range.y)]]);
  });
  byId("parallel").on?.("plotly_restyle", () => {
    const dimensions = byId("parallel").data[0].dimensions;
    brush(...parallelAxes().map(({ name, title }) => {
      const range = dimensions.find(({ label }) => label === escaped(title))?.constraintrange;
      return [name, range?.length ? (Array.isArray(range[0]) ? range : [range]) : null];
    }));
  });
}

// A live page reloads while the reader is idle, and keeps their choices if they still apply.
function keepLive() {
  const problem = JSON.stringify([idColumn, ...axes].map(({ name, role }) => [name, role]));
  const stored = JSON.parse(sessionStorage.getItem(STORED));
  sessionStorage.removeItem(STORED);
  if (stored?.problem === problem) {
    Object.assign(choices, stored.choices, { brushes: Object.assign(Object.create(null), stored.choices.brushes) });
  }
  if (!data.reload) return;
  for (const kind of ["pointermove", "keydown", "wheel"]) addEventListener(kind, () => (lastTouched = Date.now()), true);
  addEventListener("pagehide", () => sessionStorage.setItem(STORED, JSON.stringify({ problem, choices })));
  setInterval(() => !document.hidden && Date.now() - lastTouched > data.reload && location.reload(), data.reload);
}

try {
  keepLive();
} catch (error) {
  if (error.name !== "SecurityError") throw error; // a viewer that allows no storage
}
setUpLimits();
setUpWeights();
setUpAxes();
applyLimits();
applyBrushes();
draw().then(linkPlots);
for (const [id, figure] of Object.entries(data.figures)) Plotly.newPlot(id, figure.data, figure.layout, CONFIG);
