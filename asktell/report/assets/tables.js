// The tables. Users' text goes in as text nodes only.

const PAGE = 100, MOST_COLUMNS = 120;
const RANKS = ["front", "dominated", "excluded", "infeasible", "other"];
let listed = PAGE;

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// The selected rows. By default the front comes first, sorted by the first objective.
function selectedRows() {
  const { name, sign } = choices.order ?? {};
  const values = name ? named(name).values : F[0];
  const ranks = name ? null : view.kinds.map((kind) => RANKS.indexOf(kind));
  const order = (a, b) => (ranks && ranks[a] - ranks[b]) || Number.isNaN(values[a]) - Number.isNaN(values[b]) || (sign ?? 1) * (values[a] - values[b]);
  return rows.filter((row) => view.selected[row]).sort((a, b) => order(a, b) || a - b);
}

function drawDesigns(onSort, onCompare) {
  const selection = selectedRows(), compared = comparedRows(), [status] = withRole("status");
  const visible = [idColumn, ...axes.slice(0, MOST_COLUMNS), ...withRole("simulations", "reason")];
  const titles = visible.map((column) => element("th", {
    tabIndex: 0, onclick: () => onSort(column), onkeydown: (event) => event.key === "Enter" && onSort(column),
    ariaSort: choices.order?.name === column.name ? (choices.order.sign > 0 ? "ascending" : "descending") : null,
  }, column.title));
  titles.splice(1, 0, element("th", {}, "kind"));
  const lines = selection.slice(0, listed).map((row) => {
    const kind = row === view.pick ? "pick" : view.kinds[row];
    const cells = visible.map((column) => element("td", {}, qualified(column, row).slice(0, 300)));
    cells.splice(1, 0, element("td", {}, kind === "other" ? shown(status, row) : kind));
    return element("tr", { className: kind + (compared.includes(row) ? " compared" : ""), onclick: () => onCompare(row) }, ...cells);
  });
  document.getElementById("designs").replaceChildren(element("thead", {}, element("tr", {}, ...titles)), element("tbody", {}, ...lines));
  const isAll = !Object.keys(choices.brushes).length, total = rows.length.toLocaleString("en");
  document.getElementById("count").textContent = isAll ? `All ${total} designs.` : `${selection.length.toLocaleString("en")} of ${total} designs are selected.`;
  document.getElementById("clear").disabled = isAll;
  document.getElementById("more").hidden = selection.length <= listed;
}

// Differences are relative to the baseline, or to the pick if there is none.
function drawCompared() {
  const baseline = rowOf.get(data.baseline) ?? -1;
  const designs = [...new Set([baseline, view.pick, ...comparedRows()])].filter((row) => row >= 0);
  const title = (row) => [row === baseline && "baseline", row === view.pick && "pick", `id ${idColumn.values[row]}`].filter(Boolean).join(", ");
  const cell = (column, row) => {
    const [base, value] = [column.values[designs[0]], column.values[row]], change = (100 * (value - base)) / Math.abs(base);
    if (column.labels || column.name === "pass_rate" || !change || !Number.isFinite(change)) return element("td", {}, qualified(column, row));
    const className = column.sign ? (column.sign * change < 0 ? "better" : "worse") : "";
    return element("td", {}, qualified(column, row), element("small", { className }, `${change > 0 ? "+" : ""}${change.toFixed(1)}%`));
  };
  const lines = [...objectives, ...withRole("result", "worst"), ...withRole("variable")].slice(0, MOST_COLUMNS)
    .map((column) => element("tr", {}, element("td", {}, column.title), ...designs.map((row) => cell(column, row))));
  const head = element("tr", {}, element("th"), ...designs.map((row) => element("th", {}, title(row))));
  document.getElementById("compared").replaceChildren(...(designs.length ? [head, ...lines] : [element("caption", {}, "Nothing\u00a0yet.")]));
}
