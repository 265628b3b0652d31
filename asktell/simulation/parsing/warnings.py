"""The warnings about an output. They hold no value or line number, so that rows can share them."""

_SEE_CHECK = "`asktell check` shows the lines, and a `regex` can select the right ones."

OVER = (
    "the result can depend on whether all of its tables and files count, or only the last. "
    'Add over = "all" or over = "last" to the output, and run `asktell reread`.'
)
CUT_SHORT = "the file ends in a number that is shorter than those before it, and may be cut off."
ODD_ROW = f"the result depends on a line whose label is unlike the other rows'. {_SEE_CHECK}"
TOTAL_ROW = f"the last row, which was read, is a total or another statistic. {_SEE_CHECK}"
LATER_ROWS = (
    "the result depends on whether the rows below some text belong to the table. If "
    "`asktell check` shows the right ones, add `over` to the output. If not, use a `regex`."
)
WHICH_TABLE = f"more than one group of lines below `after` could be the table. {_SEE_CHECK}"
SPLIT_LABEL = (
    "the rows' labels have spaces in them, and each word counts as a column. Check the column's "
    "number with `asktell check`, or use a `regex`."
)
LONGER_TITLE = (
    "`after` is the whole of one title and part of a later one. The table under the whole title "
    'was read. Add over = "last" to the output to confirm that, or give the longer title.'
)
TWO_NUMBERS = (
    "what follows `after` may be one number with a space or comma in it, or two numbers. Only "
    "the first part was read. Use a `regex` to say which is meant."
)
NEXT_LINE = (
    "nothing follows `after` on its line, so the first of several items on the next line was "
    "read. Use `column` or a `regex` to say which is meant."
)
SEVERAL_LABELS = "`after` matches several different labels. Give the whole of the one you mean."
