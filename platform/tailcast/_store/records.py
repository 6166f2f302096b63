"""Documents as they are stored. Unpacking a record gives back the JSON that was packed.

A record holds the document's text, compressed, with placeholders for two kinds of content:

- Long arrays of floats, which are kept in binary. An array that is part of the next one, as an
  entry's quantiles are of its distribution, is not kept at all.
- The scores that follow from the forecast and the outcome, such as the 99 pinball losses.

Both are found in the text, so fields that are unknown here pass through as they are. Scores are
derived only by subtracting, multiplying and dividing, whose results IEEE 754 fixes for every
processor. This is a stored format: its constants and formulas must never change.
"""

import math
import re
import threading
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import msgspec
import numpy as np
import zstandard

from tailcast._base.days import Floats

#: What unpacking a damaged record raises.
DAMAGE = (ValueError, msgspec.DecodeError, zstandard.ZstdError)

_PERCENTS = np.arange(1, 100) / 100
_PINBALL = b",".join(b'"pinball_%02d":%%b' % percent for percent in range(1, 100))
_PERCENTS_TEXT = msgspec.json.encode(_PERCENTS.tolist())
_WITH_TAILS_TEXT = b"[0.001,0.002,0.005,%b,0.995,0.998,0.999]" % _PERCENTS_TEXT[1:-1]

# JSON has no control characters, so they can stand for what is taken out of it.
_ARRAY = b"\0"
_DERIVED = (b"\1", b"\2", b"\3", b"\4", b"\5", b"\6")

# What most documents have in common. The compressor refers to it, instead of storing it each time.
_COMMON_TEXT = (
    b'"roll":"","expiry":"20","details":{"weight:":0.,"combinations":[{"value_at_risk":{"0.01":'
    b',"expected_shortfall":{"0.025":,"point":{"family":"normal","base":{"family":"transformed"'
    b'{"v":1,"job":"","model":"day-ahead","sequence":1,"origin":"202","revision":0,"issued_at":"202'
    b'Z","fitted_through":"202","stale_inputs":[],"warnings":[],"levels":%b,"forecasts":[{"series":'
    b'"","horizon":1,"date":"202","last":,"mean":,"quantiles":\0000 99 99\0,"distribution":{'
    b'"family":"skew-t","location":,"scale":0.,"skew":1.,"dof":}}]},"distribution":{"family":'
    b'"quantiles","levels":%b,"values":\0000 105 105\0}},{"series":"'
    b'"scores":{"coverage_50":0.0,"coverage_90":0.0,"coverage_98":0.0,"log_score":'
    b'"scores":{"coverage_50":0.0,"coverage_90":1.0,"coverage_98":1.0,\2,"crps":0.'
    b'\1,"sequence":1,"series":"","origin":"202","horizon":1,"date":"202","actual":'
    b',"scores":{"coverage_50":1.0,"coverage_90":1.0,"coverage_98":1.0,\2,"crps":0.'
    b',\3,\4,\5,"pit":0.,\6,"position":0.0,"profit":0.0}}'
) % (_PERCENTS_TEXT, _WITH_TAILS_TEXT)

# In characters. A shorter array takes less room as text.
_SHORTEST_ARRAY = 100
# Fewer numbers than this are stored as they are, since compressing them saves little.
_FEWEST_TO_COMPRESS = 150
# Of a number's eight bytes, these are noise even after differencing.
_NOISY_BYTES = 5
_SEQUENCE = re.compile(rb',"sequence":(\d+)')
_MEAN_AND_QUANTILES = re.compile(rb'[^{}]*?"mean":([^,]+),"quantiles":\0([\d ]+)\0')


class _Record(msgspec.Struct, array_like=True, omit_defaults=True):
    text: bytes
    forecast: int = 0
    """For a score with derived parts, the sequence of the forecast that they come from."""
    numbers: bytes = b""
    """Little-endian doubles or, with `high_bytes`, the low bytes of their second differences."""
    high_bytes: bytes = b""


class _Outcome(msgspec.Struct):
    """The fields of a score that say what was forecast, and how it turned out."""

    series: str
    actual: float
    horizon: int = 0
    period: str | None = None


_json, _msgpack = msgspec.json.Encoder().encode, msgspec.msgpack.Encoder().encode
_read_record = msgspec.msgpack.Decoder(_Record).decode
_read_floats = msgspec.json.Decoder(list[float]).decode
_read_outcome = msgspec.json.Decoder(_Outcome).decode


class _Zstandard(threading.local):
    """Each thread needs its own. Frames lack the magic number, as a score has only 100 bytes."""

    def __init__(self) -> None:
        common = zstandard.ZstdCompressionDict(_COMMON_TEXT, zstandard.DICT_TYPE_RAWCONTENT)
        form = zstandard.FORMAT_ZSTD1_MAGICLESS
        settings = zstandard.ZstdCompressionParameters(format=form, compression_level=3)
        common.precompute_compress(compression_params=settings)
        self.compress = zstandard.ZstdCompressor(0, common, settings).compress
        self._decompressor = zstandard.ZstdDecompressor(common, format=form)

    def decompress(self, frame: bytes) -> bytes:
        return self._decompressor.decompressobj().decompress(frame)


_zstandard = _Zstandard()


class Parts(NamedTuple):
    """A document's text and its arrays' numbers.

    In the text an array is `SKIP USED SHAPE…` between two zero bytes. It begins SKIP numbers after
    those that earlier arrays have used, and itself uses USED more.
    """

    text: bytes
    numbers: Floats

    def json(self) -> bytes:
        pieces, used = self.text.split(_ARRAY), 0
        for place in range(1, len(pieces), 2):
            skip, uses, size, shape = _layout(pieces[place])
            array = self.numbers[used + skip : used + skip + size]
            pieces[place] = _json((array.reshape(shape) if shape[1:] else array).tolist())
            used += uses
        return b"".join(pieces)

    def outline(self, horizon: int) -> tuple[bytes, list[Floats]]:
        """A forecast's JSON for reading one horizon, and the quantiles of that horizon's entries.

        Writing numbers as text is slow, so all arrays are empty but those of its distributions.
        """
        pieces, used, quantiles = self.text.split(_ARRAY), 0, []
        own, is_own = b',"horizon":%d,' % horizon, False
        for place in range(1, len(pieces), 2):
            before, (skip, uses, size, _) = pieces[place - 1], _layout(pieces[place])
            at = before.rfind(b',"horizon":') if before.endswith(b',"quantiles":') else -1
            if is_quantiles := at >= 0:
                is_own = before.startswith(own, at)
            pieces[place] = b"[]"
            if is_own:
                array = self.numbers[used + skip : used + skip + size]
                if is_quantiles:
                    quantiles.append(array)
                else:
                    pieces[place] = _json(array.tolist())
            used += uses
        return b"".join(pieces), quantiles

    def mean_and_quantiles(self, entry: bytes) -> tuple[float, Floats] | None:
        """Those of the first entry that begins with the text `entry`, if they were taken out."""
        before, _, after = self.text.partition(entry)
        if not (found := _MEAN_AND_QUANTILES.match(after)):
            return None
        used = sum(_layout(one)[1] for one in before.split(_ARRAY)[1::2])
        skip, _, size, _ = _layout(found[2])
        return float(found[1]), self.numbers[used + skip : used + skip + size]

    def sequence(self) -> int:
        found = _SEQUENCE.search(self.text)
        return int(found[1]) if found else 0


_NO_NUMBERS = np.empty(0)


def pack_arrays(kind: str, body: bytes) -> tuple[bytes, Parts]:
    """The record of a forecast or of paths, and the parts that its scores are packed with."""
    try:
        parts = _take_out_paths(body) if kind == "paths" else _take_out_arrays(body)
        record = _msgpack(_Record(_zstandard.compress(parts.text), 0, *_squeezed(parts.numbers)))
        if parts_of(record).json() == body:
            return record, parts
    except (ValueError, TypeError, msgspec.DecodeError):
        pass
    return _plain(body), Parts(body, _NO_NUMBERS)


def pack_score(body: bytes, forecast: Parts | None) -> bytes:
    """The record of a score. Only what equals its derived value is left out."""
    if forecast is None or not (sequence := forecast.sequence()):
        return _plain(body)
    try:
        derived, text = _derived(_read_outcome(body), forecast), body
    except (ValueError, msgspec.DecodeError):
        return _plain(body)
    for placeholder, piece in zip(_DERIVED, derived, strict=False):
        # Searching for a long piece costs more than comparing it where it begins.
        at = text.find(piece[:16])
        if at >= 0 and text.startswith(piece, at) and text[end := at + len(piece)] in b",}":
            text = text[:at] + placeholder + text[end:]
    if _filled(text, derived) != body:
        return _plain(body)
    return _msgpack(_Record(_zstandard.compress(text), sequence))


def parts_of(record: bytes) -> Parts:
    """The parts of a forecast or of paths."""
    if is_json(record):
        return Parts(record, _NO_NUMBERS)
    fields = _read_record(record)
    return Parts(_zstandard.decompress(fields.text), _numbers_of(fields))


def score_json(record: bytes, forecast: Callable[[int], Parts]) -> bytes:
    """`forecast` gives the parts of the job's forecast with a certain sequence."""
    if is_json(record):
        return record
    fields = _read_record(record)
    text = _zstandard.decompress(fields.text)
    if not fields.forecast:
        return text
    outcome = _read_outcome(_filled(text, _STAND_INS))
    return _filled(text, _derived(outcome, forecast(fields.forecast)))


def bare_score_json(record: bytes) -> bytes:
    """What is known of a score without its forecast: all but the job and the derived scores."""
    if is_json(record):
        return record
    return _filled(_zstandard.decompress(_read_record(record).text), _STAND_INS)


def is_json(record: bytes) -> bool:
    """Format 1 stored the JSON itself."""
    return record.startswith(b"{")


def _plain(body: bytes) -> bytes:
    return _msgpack(_Record(_zstandard.compress(body)))


@lru_cache(maxsize=256)
def _layout(placeholder: bytes) -> tuple[int, int, int, list[int]]:
    skip, uses, *shape = map(int, placeholder.split())
    return skip, uses, math.prod(shape), shape


def _take_out_paths(body: bytes) -> Parts:
    first, last = body.index(b"[[["), body.rindex(b"]]]") + 3
    paths = np.array(msgspec.json.decode(body[first:last]), float)
    placeholder = b"\0000 %d %d %d %d\0" % (paths.size, *paths.shape)
    return Parts(body[:first] + placeholder + body[last:], paths.ravel())


def _take_out_arrays(body: bytes) -> Parts:
    """It goes from the last array to the first, so that each can be compared with the next."""
    pieces, numbers = [], list[float]()
    following, end, close = b"", len(body), len(body)
    while (close := body.rfind(b"]", 0, close)) > 0:
        first = body.rfind(b"[", 0, close)
        if close - first < _SHORTEST_ARRAY or body[first + 1] not in b"-0123456789":
            continue
        text = body[first : close + 1]
        if text in (_PERCENTS_TEXT, _WITH_TAILS_TEXT):
            continue
        if (at := following.find(text[1:40])) > 0 and following.startswith(text[1:-1], at):
            layout = (following.count(b",", 0, at), 0, text.count(b",") + 1)
        elif floats := _floats_in(text):
            layout, following = (0, len(floats), len(floats)), text
            numbers[:0] = floats
        else:
            continue
        pieces += [body[close + 1 : end], b"\0%d %d %d\0" % layout]
        end = close = first
    return Parts(b"".join([body[:end], *reversed(pieces)]), np.array(numbers, float))


def _floats_in(text: bytes) -> list[float]:
    try:
        return _read_floats(text) if b"." in text else []
    except (ValueError, msgspec.DecodeError):
        return []


def _squeezed(numbers: Floats) -> tuple[bytes, bytes]:
    """Neighbouring quantiles lie nearly on a line, so their bits' second differences are small."""
    if len(numbers) < _FEWEST_TO_COMPRESS:
        return numbers.astype("<f8", copy=False).tobytes(), b""
    differences = numbers.view(np.int64).copy()
    for _ in range(2):
        differences[1:] = differences[1:] - differences[:-1]
    unsigned = ((differences << 1) ^ (differences >> 63)).astype("<i8", copy=False)
    by_place = unsigned.view(np.uint8).reshape(-1, 8).T
    return by_place[:_NOISY_BYTES].tobytes(), _zstandard.compress(by_place[_NOISY_BYTES:].tobytes())


def _numbers_of(record: _Record) -> Floats:
    if not record.high_bytes:
        return np.frombuffer(record.numbers, "<f8")
    by_place = np.frombuffer(record.numbers + _zstandard.decompress(record.high_bytes), np.uint8)
    unsigned = by_place.reshape(8, -1).T.copy().view("<u8").ravel()
    differences = (unsigned >> 1) ^ -(unsigned & 1)
    return differences.cumsum().cumsum().view(np.float64)


# They make a score's text valid JSON without its forecast.
_STAND_INS = [b'{"v":1,"job":""', *[b'"":0'] * 5]


def _derived(outcome: _Outcome, forecast: Parts) -> list[bytes]:
    """The text that each of `_DERIVED` stands for. The list is short if some cannot be derived."""
    head = forecast.text[: forecast.text.index(b',"model":')]
    when = {"period": outcome.period} if outcome.period else {"horizon": outcome.horizon}
    found = forecast.mean_and_quantiles(_json({"series": outcome.series, **when})[:-1] + b",")
    if found is None or len(found[1]) != len(_PERCENTS):
        return [head]
    mean, quantiles = found
    actual, at = outcome.actual, quantiles.item
    excess = quantiles - actual
    losses = _json((excess * ((excess > 0) - _PERCENTS)).tolist())
    return [
        head,
        b'"width_90":' + _json(at(94) - at(4)),
        b'"absolute_error":' + _json(abs(actual - at(49))),
        b'"percentage_error":' + _json(100 * abs(1 - at(49) / actual) if actual else None),
        _PINBALL % tuple(losses[1:-1].split(b",")),
        b'"squared_error":' + _json((actual - mean) * (actual - mean)),
    ]


def _filled(text: bytes, pieces: list[bytes]) -> bytes:
    for placeholder, piece in zip(_DERIVED, pieces, strict=False):
        text = text.replace(placeholder, piece)
    return text
