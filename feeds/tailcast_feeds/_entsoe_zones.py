"""The bidding zones that the `entsoe` feed knows by name, with their EIC codes."""

import re

from tailcast.plugin import TailcastError

EIC_CODES = {
    "AT": "10YAT-APG------L",
    "BE": "10YBE----------2",
    "BG": "10YCA-BULGARIA-R",
    "CH": "10YCH-SWISSGRIDZ",
    "CZ": "10YCZ-CEPS-----N",
    "DE-AT-LU": "10Y1001A1001A63L",
    "DE-LU": "10Y1001A1001A82H",
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
    "EE": "10Y1001A1001A39I",
    "ES": "10YES-REE------0",
    "FI": "10YFI-1--------U",
    "FR": "10YFR-RTE------C",
    "GR": "10YGR-HTSO-----Y",
    "HR": "10YHR-HEP------M",
    "HU": "10YHU-MAVIR----U",
    "IT-NORTH": "10Y1001A1001A73I",
    "LT": "10YLT-1001A0008Q",
    "LV": "10YLV-1001A00074",
    "NL": "10YNL----------L",
    "NO1": "10YNO-1--------2",
    "NO2": "10YNO-2--------T",
    "NO3": "10YNO-3--------J",
    "NO4": "10YNO-4--------9",
    "NO5": "10Y1001A1001A48H",
    "PL": "10YPL-AREA-----S",
    "PT": "10YPT-REN------W",
    "RO": "10YRO-TEL------P",
    "RS": "10YCS-SERBIATSOV",
    "SE1": "10Y1001A1001A44P",
    "SE2": "10Y1001A1001A45N",
    "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J",
    "SI": "10YSI-ELES-----O",
    "SK": "10YSK-SEPS-----K",
}
#: The zones for which the prices of EXAA's earlier auction are published too.
WITH_TWO_AUCTIONS = {EIC_CODES[zone] for zone in ("AT", "DE-AT-LU", "DE-LU")}

_EIC_CODE = re.compile(r"\d\d[A-Z][A-Z\d-]{13}")


def eic_code(zone: str) -> str:
    """The code of a zone that is given by its name or by the code itself."""
    name = zone.upper().replace("_", "-")
    if not (name in EIC_CODES or _EIC_CODE.fullmatch(name)):
        raise TailcastError(
            f"unknown zone {zone!r}: give an EIC code, or one of {', '.join(EIC_CODES)}"
        )
    return EIC_CODES.get(name, name)
