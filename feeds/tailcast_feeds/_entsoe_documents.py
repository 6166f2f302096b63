"""Reading the XML documents of the ENTSO-E Transparency Platform."""

from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import pairwise
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from tailcast.plugin import TailcastError
from tailcast_feeds._delivery import Period
from tailcast_feeds._http import Reply

_RESOLUTIONS = {"PT15M": 900, "PT30M": 1800, "PT60M": 3600, "PT1H": 3600}
_DATA_DOCUMENTS = ("Publication_MarketDocument", "GL_MarketDocument")
# In a curve of this type, a point that equals the one before it is left out.
_VARIABLE_BLOCKS = "A03"


def time_series_in(reply: Reply) -> list[Element]:
    """The reply's TimeSeries elements. Raises `TailcastError` if it is a refusal."""
    try:
        document = _parse(reply.content)
    except expat.ExpatError as error:
        if reply.status == 200:
            raise TailcastError(f"the reply is not XML: {error}") from None
        text = reply.content.decode(errors="replace")
        raise TailcastError(f"HTTP {reply.status}: {text}") from None
    if reply.status == 200 and document.tag in _DATA_DOCUMENTS:
        return document.findall("TimeSeries")
    # "No data" comes with HTTP 200 or 400, and with the same reason code as real errors have.
    reason = " ".join(one.text or "" for one in document.iterfind("Reason/text"))
    if "no matching data" in reason.lower():
        return []
    raise TailcastError(f"HTTP {reply.status}: {reason or ' '.join(document.itertext())}")


def periods_in(series: Element, value_tag: str, wanted: range) -> Iterator[Period]:
    """The delivery periods of one TimeSeries that overlap the `wanted` Unix times.

    In the document, a Period element is a run of delivery periods with one resolution.
    """
    repeats = text_of(series, "curveType") == _VARIABLE_BLOCKS
    for run in series.iterfind("Period"):
        resolution = text_of(run, "resolution")
        if not (length := _RESOLUTIONS.get(resolution)):
            raise TailcastError(f"the reply has the unknown resolution {resolution!r}")
        begins, ends = (_unix_time(text_of(run, f"timeInterval/{end}")) for end in ("start", "end"))
        points = {
            begins + (int(text_of(point, "position")) - 1) * length: text_of(point, value_tag)
            for point in run.iterfind("Point")
        }
        if not all(begins <= start < ends for start in points):
            raise TailcastError("the reply has a point outside its period")
        for start, next_start in pairwise([*sorted(points), ends]):
            until = min(next_start if repeats else start + length, wanted.stop)
            unwanted = max(wanted.start - start, 0) // length * length
            for second in range(start + unwanted, until, length) if points[start] else ():
                yield Period(second, length, float(points[start]))


def text_of(element: Element, path: str) -> str:
    return element.findtext(path, "").strip()


def _parse(content: bytes) -> Element:
    """The document without namespaces, which vary with its kind and its version."""

    def refuse_doctype(*_: object) -> None:
        raise TailcastError("the reply declares a document type, which ENTSO-E's data never does")

    tree, parser = TreeBuilder(), expat.ParserCreate(namespace_separator=" ")
    # Entities can be declared only within a document type, so none is ever expanded.
    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.StartElementHandler = lambda tag, _: tree.start(tag.rpartition(" ")[2], {})
    parser.EndElementHandler = lambda tag: tree.end(tag.rpartition(" ")[2])
    parser.CharacterDataHandler = tree.data
    parser.Parse(content.lstrip(), True)
    return tree.close()


def _unix_time(text: str) -> int:
    moment = datetime.fromisoformat(text)
    return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
