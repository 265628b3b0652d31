// The linked plots. Plotly interprets some HTML in labels, so they are escaped.

const COLOURS = { infeasible: "#e8a765", excluded: "#d5d9df", dominated: "#8f9bab", front: "#1768ac", compared: "#7a45c2", pick: "#d7263d" };
const SYMBOLS = { infeasible: "x-thin-open", excluded: "circle-open", compared: "square", pick: "diamond" };
const SIZES = { front: 9, compared: 12, pick: 15 };
const MOST_POINTS = 1500, MOST_LINES = 600, MOST_AXES = 12;
const CONFIG = { responsive: true, displaylogo: false, showSendToCloud: false };
const escaped = (text) => (text.length > 60 ? `${text.slice(0, 59)}…` : text).replace(/[&<>]/g, (c) => `&#${c.charCodeAt(0)};`);

function thinned(someRows, most) {
  if (someRows.length <= most) return someRows;
  return Array.from({ length: most }, (_, i) => someRows[Math.round((i * (someRows.length - 1)) / (most - 1))]);
}

// The rows to draw of each kind, from back to front. Selected rows are thinned separately.
function layers(most) {
  const groups = Object.fromEntries(Object.keys(COLOURS).map((kind) => [kind, [[], []]]));
  for (const row of rows) groups[view.kinds[row]]?.[+view.selected[row]].push(row);
  groups.compared[1] = comparedRows();
  groups.pick[1] = view.pick < 0 ? [] : [view.pick];
  return Object.entries(groups)
    .map(([kind, [out, within]]) => ({ kind, count: out.length + within.length, rows: [...thinned(out, most / 2), ...thinned(within, most)] }))
    .filter(({ count }) => count);
}

function ticks({ labels }) {
  return labels && labels.length <= 40 ? { tickvals: labels.map((_, place) => place), ticktext: labels.map(escaped) } : {};
}

// An initial axis range in which outliers do not shrink the front to a dot.
function firstRange(column, drawn) {
  const onFront = rows.filter((row) => standing[row] === FRONT).map((row) => column.values[row]);
  const [low, high] = [least(onFront), greatest(onFront)];
  if (column.role !== "objective" || onFront.length < 5 || low === high) return {};
  const all = drawn.map((row) => column.values[row]), reach = high - low;
  return { range: [Math.max(least(all), low - reach) - 0.06 * reach, Math.min(greatest(all), high + reach) + 0.06 * reach] };
}

function hover(row) {
  const lines = [...withRole("variable").slice(0, MOST_AXES), ...withRole("objective", "result", "worst").slice(0, MOST_AXES)];
  return [`id ${idColumn.values[row]}`, ...lines.map((column) => `${escaped(column.title)} = ${escaped(qualified(column, row))}`)].join("<br>");
}

function errorBars(column, drawn, kind) {
  const array = drawn.map((row) => errorOf(column, row));
  return { type: "data", array, visible: errorColumns.has(column.name), color: COLOURS[kind], thickness: 1, width: 0 };
}

function points(groups, x, y, colour, scale = 1) {
  return groups.map(({ kind, count, rows: drawn }) => {
    const isColoured = colour && (kind === "front" || kind === "dominated");
    return {
      type: "scatter", mode: "markers", name: kind === "pick" ? kind : `${kind} (${count.toLocaleString("en")})`,
      x: drawn.map((row) => x.values[row]), y: drawn.map((row) => y.values[row]), customdata: drawn,
      hoverinfo: scale < 1 ? "x+y" : "text", hovertext: scale < 1 ? [] : drawn.map(hover),
      selectedpoints: [...drawn.keys()].filter((i) => view.selected[drawn[i]] || kind === "pick"),
      unselected: { marker: { opacity: 0.15 } },
      ...(scale === 1 && SIZES[kind] ? { error_x: errorBars(x, drawn, kind), error_y: errorBars(y, drawn, kind) } : {}),
      marker: {
        size: scale * (SIZES[kind] ?? 6), symbol: SYMBOLS[kind] ?? "circle",
        ...(isColoured ? { color: drawn.map((row) => colour.values[row]), coloraxis: "coloraxis" } : { color: kind === "excluded" ? "#b4bbc5" : COLOURS[kind] }),
      },
    };
  });
}

function drawScatter() {
  const [x, y, colour] = [choices.x, choices.y, choices.colour].map(named);
  const groups = layers(MOST_POINTS), drawn = groups.flatMap((group) => group.rows);
  const axis = (column) => ({ title: { text: escaped(column.title) }, automargin: true, zeroline: false, ...ticks(column), ...firstRange(column, drawn) });
  const isThinned = groups.some((group) => group.rows.length < group.count);
  document.getElementById("thinned").textContent = isThinned ? "The plots draw a sample; selecting and picking use every design." : "";
  return Plotly.react("scatter", points(groups, x, y, colour), {
    height: 440, margin: { l: 55, r: 10, t: 30, b: 45 }, dragmode: "select", selectdirection: "d", hovermode: "closest",
    uirevision: JSON.stringify([x.name, y.name]), selectionrevision: JSON.stringify(choices.brushes), selections: [],
    xaxis: axis(x), yaxis: axis(y), showlegend: true, legend: { orientation: "h", yref: "container", y: 0, yanchor: "bottom" },
    coloraxis: { colorscale: "Viridis", colorbar: { thickness: 12, title: { text: escaped(colour?.title ?? ""), side: "right" }, ...ticks(colour ?? {}) } },
  }, { ...CONFIG, modeBarButtonsToRemove: ["lasso2d"] });
}

// The objectives and constraints, then the main variables, then other results; and any brushed column.
function parallelAxes() {
  const results = withRole("objective", "result", "worst");
  const deciding = results.filter((column) => column.decides).slice(0, MOST_AXES);
  const variables = data.variables.slice(0, MOST_AXES + 4 - deciding.length).map(named);
  const others = results.filter((column) => !column.decides).slice(0, MOST_AXES - deciding.length);
  const main = [...deciding, ...variables, ...others].slice(0, MOST_AXES + 4);
  if (main.length < axes.length) main.push(idColumn); // The id finds the omitted values in the table.
  return [idColumn, ...axes].filter((column) => main.includes(column) || choices.brushes[column.name]);
}

function drawParallel() {
  const groups = layers(MOST_LINES), drawn = groups.flatMap((group) => group.rows), kinds = Object.keys(COLOURS);
  const plot = document.getElementById("parallel");
  plot.hidden = !drawn.length;
  if (plot.hidden) return null;
  const dimensions = parallelAxes().map((column) => {
    const ranges = choices.brushes[column.name], values = drawn.map((row) => column.values[row]);
    return { label: escaped(column.title), values, ...ticks(column), constraintrange: structuredClone(ranges?.length === 1 ? ranges[0] : ranges) };
  });
  const count = parallelAxes().filter((column) => column !== idColumn).length;
  document.getElementById("omitted").textContent = count < axes.length ? `The parallel axes are ${count} of ${axes.length} columns; the download has all.` : "";
  const line = {
    color: groups.flatMap((group) => group.rows.map(() => kinds.indexOf(group.kind))), cmin: 0, cmax: kinds.length - 1,
    colorscale: kinds.map((kind, place) => [place / (kinds.length - 1), COLOURS[kind]]),
  };
  plot.style.minWidth = `${64 * dimensions.length}px`;
  const trace = { type: "parcoords", dimensions, line, labelangle: dimensions.length > 8 || innerWidth < 800 ? -25 : 0, unselected: { line: { opacity: 0.1 } } };
  return Plotly.react(plot, [trace], { height: 340, margin: { l: 70, r: 90, t: 75, b: 25 } }, { ...CONFIG, displayModeBar: false });
}

function drawEffects() {
  const tiles = document.getElementById("effects"), groups = layers(MOST_LINES / 3);
  data.effects.forEach(([result, variable], place) => {
    const tile = tiles.children[place] ?? tiles.appendChild(document.createElement("div"));
    const [x, y] = [variable, result].map(named);
    const axis = (column) => ({ title: { text: escaped(column.title) }, automargin: true, zeroline: false, ...ticks(column) });
    const layout = { height: 220, margin: { l: 50, r: 10, t: 10, b: 40 }, showlegend: false, xaxis: axis(x), yaxis: axis(y) };
    Plotly.react(tile, points(groups, x, y, null, 0.7), layout, { ...CONFIG, displayModeBar: false });
  });
}
