"""Checkpoints, the SQLite study, and migrations.

This describes format 3. docs/formats.md says how older formats are upgraded.

A checkpoint is one msgpack map. Its last entry is `sha256`, so the file's last 32 bytes are the
SHA-256 of all bytes before them. Its other keys are:

- `format`, `version`, `writer`: "asktell-checkpoint", 3, and asktell's version.
- `algorithm`, `settings`, `note`, `is_automatic`: the algorithm's name, its keywords without the
  budget, what "auto" said, and whether "auto" chose it.
- `problem`: `variables`, `objectives`, `constraints`, `formulas`, `results`, `units`, `baseline`
  and, if set, `ok_statuses`, `data` (the values, not the file's name), `cases`, `fidelities`,
  `noisy` and `min_pass_rate`, as in the TOML file and in declared order.
- `former_choices`: nil until the first revision. Then, by variable, the labels that rows have but
  that are no longer choices. Their indices follow those of the choices.
- `changes`: the log. Each entry is a list of time, kind, id, summary, and before and after as JSON.
- `rows`: the arrays `status`, `origin`, `X` and `Y`. Row i, from 0, has id i + 1.
- `reasons`, `extras`: for each row, nil or text: why it failed, and its further results as a JSON
  object. In that JSON an infinity is `1e999`, and NaN is `null` with a tab before it.
- `details`: pairs of an id and that row's details as a JSON object. Rows without any are left out.
- `setups`, `curves`: the simulator's set-ups, and the curves, that details refer to.
- `counters`: `budget`, `spent`, the other fields of `engine.counters.Counters`, and `buffer`, the
  ids of answered designs that await the next step.
- `queue`: simulations with no id yet: the designs that are `enqueued`, the `offspring` of this
  generation with the `coarseness` of their fidelities, and `follow_ups` of known designs. A
  follow-up is a design's id, a case's index, a copy's number (0 for a missing case, -1 for a
  replicate) and a coarseness (0 for the last fidelity).
- `state`: the fields of the algorithm's `State`.

An array is a map of `dtype` ("<f8", "<i8" or "|b1"), `shape`, and `data`, the little-endian values
in row-major order.

- `status` is 0 pending, 1 ok, 2 failed or 3 cancelled.
- `origin` is 0 search, 1 enqueued, 2 added or 3 repeated, for replicates and copies.
- `X` has a column for each variable, and a choice as its index from 0. A copy has its design's
  nominal values.
- `Y` has the objectives, the constraints that are not also objectives, then the further results
  that formulas use, sorted by name, with NaN for none. For a curve it has the point nearest to
  breaking its limit, or the last point if it has no limit.

The random generator's state is `settings.seed` and `counters.draws`. Each breeding and each step
uses NumPy's `default_rng([draws, seed])`, and adds 1 to `draws`.

In a row's details, a key that is absent has its default, so that features can add keys without a
new format. The keys are:

- `case`, `fidelity`, `cost`, `seed`: the row's load case, its fidelity and what it is charged, and
  the seed of a noisy simulation.
- `copy`, `built`: a copy's number, which is negated once the tolerances have changed, and its
  values as built.
- `cause`: the kind of failure, such as "exit status" or "not finite".
- `warnings`: doubts about the row's results.
- `setup`: the digest of the set-up that simulated it. A set-up is a map of `contents` (a hash for
  each part), `placeholders`, `outputs` and `formats`. Its digest is the first 16 hexadecimal digits
  of the SHA-256 of that map as JSON with sorted keys.
- `accepted`: the digest of a later set-up that `--old-results keep` declared to be equivalent.
- `outdated`: the parts of the set-up that have changed since.
- `superseded`: true after `--old-results redo`.
- `curves`: 32 hexadecimal digits of the SHA-256 of a msgpack map from each curve's name to its
  values as little-endian doubles.

A study is an SQLite file with `application_id` 0x41534B54 and the format as `user_version`. It uses
the rollback journal, which is the safer one on network file systems. Rows and parts change in one
transaction. Its tables are:

- `evaluations`: `id`, `status` and `origin` (as words), a column for each variable and result,
  `reason`, `extras`, `design_key`, `asked_at` and `answered_at`. Values are as the user sees them,
  with NULL for none. A name that is taken, whatever its case, gets "_" after it. `design_key` is a
  64-bit hash of the design's values, by which repeats are found. Times are seconds since 1970, and
  rows from before the study have the time of its making as `asked_at`.
- `near_keys`: the hashes of rounded designs.
- `details` (`id`, `data`) and `setups` (`digest`, `data`), both with JSON, and `curves` (`digest`,
  `data`), which is read only when a curve's values are needed.
- `changes`: the log, with `number`, `time`, `kind`, `id`, `summary`, and `before` and `after` as
  JSON.
- `parts`: a `name`, a `revision` and msgpack `data` for each of `setup` (algorithm, settings, note,
  problem, former choices, and `home`, the folder where it was last written), `counters`, `queue`
  and `state`. Each is a map with a checksum like a checkpoint's, of format "asktell-study", and the
  last three hold their content under their own name.
"""
