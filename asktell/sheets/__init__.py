"""Reading users' CSV, aligned text, JSON Lines and Excel files, and importing their rows.

`reading` opens a file with `text_files` or `workbooks`. They find the header, match its titles to
names (`columns`) and fill a `Sheet`. `lines` interprets each row for a problem, with `lists` for
curves and arrays. `importing` passes the results to the engine, with the checks in
`plausibility`. `data` reads one column of measurements.

docs/sheets.md has the main rules. These are the finer ones:

- UTF-8, UTF-16 and UTF-32 are detected. A code page is guessed from the problem's names and labels.
- Cells are separated by commas, semicolons, tabs, bars or spaces. Between spaces, a blank cell is
  found by its place under the titles, or refused. A line that starts with # is a comment, unless it
  fits the header.
- A cell of a further column is a number only if it can be nothing else: 007, 2.10 and 1E5 stay
  text.
- JSON objects may be flat, or grouped under `params` and `results`. `null` is blank.
- A rounded variable must be within 2% of its range from the value that was handed out.
- In Optuna's and Dakota's tables, `params_web` is `web`, `state` is the status, and `values_0` and
  `obj_fn_1` are the first objective.
- Text, NaN or a gap inside a curve is refused. With decimal commas, its values are separated by
  semicolons.
- In a workbook, a formula that was never computed, a date and an error such as #DIV/0! are refused
  in place of a number. So is a percentage where the unit is %.
"""
