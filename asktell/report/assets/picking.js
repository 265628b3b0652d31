// A port of analysis/picking.py. The tests compare the two.

const least = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const greatest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const sum = (values) => values.reduce((a, b) => a + b, 0);
const argmin = (values) => values.indexOf(least(values));

// The non-dominated `rows`. `F` has an array for each objective, to minimise.
// Rows for which `isCertain` holds are known to be non-dominated.
function nondominated(rows, F, isCertain) {
  const front = rows.filter(isCertain);
  const compare = (a, b) => F.reduce((order, f) => order || f[a] - f[b], 0);
  const dominates = (a, b) => {
    let isBetter = false;
    for (const f of F) {
      if (f[a] > f[b]) return false;
      isBetter ||= f[a] < f[b];
    }
    return isBetter;
  };
  let last = 0; // In this order, what dominated one row is likely to dominate the next.
  for (const row of rows.filter((one) => !isCertain(one)).sort(compare)) {
    let tried = 0;
    while (tried < front.length && !dominates(front[(last + tried) % front.length], row)) tried++;
    if (tried < front.length) last = (last + tried) % front.length;
    else front.push(row);
  }
  return front.sort((a, b) => a - b);
}

function span(low, high, values) {
  const noise = 1e-14 * Math.abs(low) + 1e-200;
  return [high - low, greatest(values) - low].find((s) => s > noise) ?? Math.max(Math.abs(low), 1);
}

// A row for each design, from 0 to 1. Penalty values do not set the scale.
function scaledFront(front, F) {
  const columns = F.map((f) => front.map((row) => f[row]));
  const lows = columns.map(least);
  const by = (highs) => {
    const spans = columns.map((values, m) => span(lows[m], highs[m], values));
    return front.map((_, i) => columns.map((values, m) => Math.min((values[i] - lows[m]) / spans[m], FAR)));
  };
  const usual = columns.map((values) => Float64Array.from(values).sort()[Math.ceil(0.9 * (front.length - 1))]);
  const isOrdinary = by(usual).map((z) => greatest(z) <= 1000);
  const ordinary = (values) => (isOrdinary.includes(true) ? values.filter((_, i) => isOrdinary[i]) : values);
  return by(columns.map((values) => greatest(ordinary(values))));
}

function hasKnee(Z, totals) {
  const worsts = Z.map(greatest);
  const ends = Z[0].map((_, m) => argmin(Z.map((z) => (z[m] <= 1 ? -z[m] : 0))));
  const knee = argmin(totals);
  const judged = worsts[knee] > CORNER * totals[knee] ? argmin(worsts) : knee;
  return totals[judged] < least(ends.map((i) => totals[i])) - BULGE;
}

// One row of `front`, or -1. `weights` is null for the knee.
function pick(front, F, weights) {
  if (!front.length) return -1;
  const Z = scaledFront(front, F);
  const totals = Z.map(sum);
  const shares = weights ? weights.map((w) => w / greatest(weights)) : F.map(() => 1);
  const scores = !weights && hasKnee(Z, totals) ? totals : Z.map((z) => greatest(z.map((v, m) => v * shares[m])));
  const rounded = (value) => Math.round(value * 1e9);
  const order = (a, b) => rounded(scores[a]) - rounded(scores[b]) || rounded(totals[a]) - rounded(totals[b]);
  return front[front.reduce((best, _, i) => (order(i, best) < 0 ? i : best), 0)];
}
