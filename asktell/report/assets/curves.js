// The curves of the pick, the baseline and the compared designs, against the data.

const curveArray = (index) => unpack(data.curves.arrays[index], Float64Array);

function curveTraces({ data: dataTitle, designs }, wanted) {
  const xy = ([x, y]) => ({ type: "scatter", x: curveArray(x), y: curveArray(y) });
  const held = wanted.filter(({ id }) => designs[id]), measured = Object.values(designs)[0].measured;
  const traces = held.flatMap(({ id, name, color, dash }) => {
    const { simulated, residual } = designs[id], shared = { name, legendgroup: name };
    return [
      { ...xy(simulated), ...shared, mode: "lines", line: { color, dash } },
      ...(residual ? [{ ...xy(residual), ...shared, mode: "markers", marker: { color, size: 4 }, yaxis: "y2", showlegend: false }] : []),
    ];
  });
  const marker = { color: "#1d2733", size: 6, symbol: "circle-open" };
  return [...(measured ? [{ ...xy(measured), name: escaped(dataTitle), mode: "markers", marker }] : []), ...traces];
}

// The residual axis fits the other designs, because the baseline's residuals would dwarf theirs.
function residualRange({ designs }, wanted) {
  const sizes = wanted.filter(({ id, dash }) => !dash && designs[id]?.residual)
    .flatMap(({ id }) => [...curveArray(designs[id].residual[1])].map(Math.abs).filter(Number.isFinite));
  const reach = 1.2 * greatest(sizes);
  return reach > 0 ? { range: [-reach, reach] } : {};
}

function drawCurves() {
  const { plots, omitted, most } = data.curves, tiles = document.getElementById("curves");
  document.getElementById("curves-part").hidden = !plots.length;
  if (!plots.length) return;
  const pickId = idColumn.values[view.pick];
  const wanted = [
    { id: data.baseline, kind: "baseline", color: COLOURS.dominated, dash: "dash" },
    ...choices.compared.map((id) => ({ id, kind: "compared", color: COLOURS.compared })),
    { id: pickId, kind: "pick", color: COLOURS.pick },
  ].filter(({ id, kind }) => id && (id !== pickId || kind === "pick")).map((one) => ({ ...one, name: `${one.kind}, id ${one.id}` }));
  const missing = wanted.filter(({ id }) => !plots[0].designs[id]).map(({ id }) => id);
  document.getElementById("curves-note").textContent = [
    missing.length && `This page does not hold the curves of id ${missing.join(", ")}. Give a pick's limits and weights to "asktell report" to see its curves.`,
    plots.some((plot) => plot.data) && "A residual is the simulated value minus the measured one, without weights. The baseline's may be off the axis.",
    most && `Long curves are drawn with up to ${most} points, which include their peaks.`,
    omitted && `Curves that are not drawn: ${omitted}.`,
  ].filter(Boolean).join(" ");
  tiles.append(...plots.slice(tiles.children.length).map(() => document.createElement("div")));
  plots.forEach((plot, place) => {
    const axis = (title, more) => ({ title: { text: escaped(title) }, automargin: true, zeroline: false, ...more });
    Plotly.react(tiles.children[place], curveTraces(plot, wanted), {
      height: plot.data ? 440 : 320, margin: { l: 60, r: 10, t: 30, b: 45 }, showlegend: true, legend: { orientation: "h", y: 1, yanchor: "bottom" },
      xaxis: axis(plot.x, { type: plot.log ? "log" : "linear", anchor: plot.data ? "y2" : "y" }),
      yaxis: axis(plot.y, { domain: [plot.data ? 0.32 : 0, 1] }),
      ...(plot.data ? { yaxis2: axis("residual", { domain: [0, 0.26], zeroline: true, ...residualRange(plot, wanted) }) } : {}),
    }, CONFIG);
  });
}
