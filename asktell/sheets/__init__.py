"""Reading users' CSV, aligned text, JSON Lines and Excel files, and importing their rows.

`reading` opens a file with `text_files` or `workbooks`. They find the header, match its titles to
names (`columns`) and fill a `Sheet`. `lines` interprets each row for a problem, with `lists` for
curves and arrays. `importing` passes the results to the engine, with the checks in
`plausibility`. `data` reads one column of measurements.
"""
