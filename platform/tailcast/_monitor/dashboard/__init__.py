"""The dashboard: a list of all jobs, and a page for each. docs/dashboard.md describes them.

`routes` answers the requests. Pages are rendered here, from the templates in `_pictures/pages`, and
the scripts beside those only draw the chart and swap in fresh copies of a page.

For a job's page, `choice` is what its address asks for.
`view` reads the prices and forecasts around one origin, from the store and from a
`replay`. `subjects` says which series can be shown, and `outcomes` sets their forecasts beside what
happened. `timeline`, `track_record` and `download` are made from that.
"""
