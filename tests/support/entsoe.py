"""Replies of the ENTSO-E Transparency Platform, with the quirks that its users report."""

import pandas as pd

from support.web_service import KEY

AUCTION = "classificationSequence_AttributeInstanceComponent.position"
NO_DATA = "No matching data found for Data item ENERGY_PRICES [12.1.D] and interval"


def acknowledgement(text, status=200):
    namespace = "urn:iec62325.351:tc57wg16:451-1:acknowledgementdocument:7:0"
    reason = f"<mRID>{'0' * 300}</mRID><Reason><code>999</code><text>{text}</text></Reason>"
    root = "Acknowledgement_MarketDocument"
    return status, {}, f'<{root} xmlns="{namespace}">{reason}</{root}>'


def document(*series, root="Publication_MarketDocument"):
    namespace = f"urn:iec62325.351:tc57wg16:{root.lower()}:7:3"
    head = '<?xml version="1.0" encoding="utf-8"?>\n'
    return f'{head}<{root} xmlns="{namespace}">{"".join(series)}</{root}>'


def period(start, minutes, values, tag="price.amount", omit_repeats=True):
    """A value of None is left out."""
    start = pd.Timestamp(start).tz_convert("UTC")
    end = start + pd.Timedelta(minutes=minutes * len(values))
    points = "".join(
        f"<Point><position>{place + 1}</position><{tag}>{value}</{tag}></Point>"
        for place, value in enumerate(values)
        if value is not None and not (omit_repeats and place and value == values[place - 1])
    )
    times = f"<start>{start:%Y-%m-%dT%H:%MZ}</start><end>{end:%Y-%m-%dT%H:%MZ}</end>"
    resolution = f"<resolution>PT{minutes}M</resolution>"
    return f"<Period><timeInterval>{times}</timeInterval>{resolution}{points}</Period>"


def time_series(*periods, auction=None, curve="A03", contract="A01", kind=None, currency="EUR"):
    head = f"<contract_MarketAgreement.type>{contract}</contract_MarketAgreement.type>"
    head += f"<currency_Unit.name>{currency}</currency_Unit.name>" if currency else ""
    head += f"<{AUCTION}>{auction}</{AUCTION}>" if auction else ""
    head += f"<MktPSRType><psrType>{kind}</psrType></MktPSRType>" if kind else ""
    return f"<TimeSeries>{head}<curveType>{curve}</curveType>{''.join(periods)}</TimeSeries>"


class Platform:
    """An answer for `web_service`, from a Series in Berlin's time for each kind of data.

    `data` has the keys "price", "load", or production types such as "B16". Each day's prices come
    after EXAA's and an intraday auction's, and before another intraday auction's.
    """

    def __init__(self, **data):
        self.data = data

    def __call__(self, query, headers):
        if headers.get("SECURITY_TOKEN") != KEY:
            return (
                401,
                {},
                f"<html><body>Unauthorized {headers.get('SECURITY_TOKEN')}</body></html>",
            )
        start, end = (
            pd.to_datetime(query[key], format="%Y%m%d%H%M", utc=True)
            for key in ("periodStart", "periodEnd")
        )
        kind = {"A44": "price", "A65": "load", "A69": query.get("psrType")}[query["documentType"]]
        wanted = {
            "price": {"in_Domain", "out_Domain", "contract_MarketAgreement.type"},
            "load": {"outBiddingZone_Domain", "processType"},
        }.get(kind, {"in_Domain", "processType"})
        if {query.get(key) for key in wanted} != {"10Y1001A1001A82H", "A01"}:
            return acknowledgement("The combination of parameters is not valid", 400)
        if kind == "load" and end - start > pd.Timedelta(days=31):
            return acknowledgement("The requested interval is longer than one month", 400)
        values = self.data[kind]
        values = values[(start <= values.index) & (values.index < end)]
        if kind == "price":
            series = self._prices(values)[int(query.get("offset", 0)) :][:100]
            return document(*series) if series else acknowledgement(NO_DATA)
        if values.empty:
            return acknowledgement(NO_DATA, 400)
        listed = values.tolist()
        if kind != "load":  # It is cut without notice.
            listed[1000:] = [None] * len(listed[1000:])
        run = period(values.index[0], _minutes(values), listed, "quantity")
        series = time_series(run, kind=None if kind == "load" else kind)
        return document(series, root="GL_MarketDocument")

    def _prices(self, values):
        series = []
        for _, day in values.groupby(values.index.date):
            start, minutes = day.index[0], _minutes(day)
            other = period(start, 15, [999.0] * (len(day) * minutes // 15))
            intraday = time_series(other, auction=1, contract="A07")
            coupled = time_series(period(start, minutes, day.tolist()), auction=1)
            series += [time_series(other, auction=2), intraday, coupled, intraday]
        return series


def _minutes(values):
    return (values.index[1] - values.index[0]) // pd.Timedelta(minutes=1)
