"""The file reader behind every command. It turns a vendor's file into daily series.

`files` runs the steps in this order:

1. `_base.tables` turns the bytes of any format into rows of cells.
2. `layout` finds the table in the grid, with `date_columns`, `dated_rows` and `headers`.
3. `timing` gives each row its day and time, with `hours`.
4. `series` parses the numbers and names the series, and `daily` makes one price a day.
5. `joining` combines sheets and files into one `Reading`.

`frames` does the same job for pandas objects, `updates` reads further rows of known series, and
`forecasts` reads tables of outside forecasts.

The reader never guesses silently. Functions that take a list `notes` append to it what they
assumed, for the user to read. What cannot be decided is an error that names the flag to settle it.
"""
