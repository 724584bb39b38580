"""Which of Windows' code pages a text is in, where it is not Unicode. Nothing in it says so."""

import codecs
import locale
import re

_WESTERN = "cp1252"
_CODE_PAGES = (_WESTERN, "cp1250", "cp1251", "cp1254", "gb18030", "cp949", "cp932", "big5")
#: Signs of units, such as m³ and °C. Other code pages have letters in their places.
_UNIT_SIGNS = re.compile(
    rb"(?<![A-Za-z\x80-\xff])(?:(?:[ckM]?m|ft)[\xb2\xb3]|[\xb0\xb1\xb5\xa0])(?![\x80-\xff])"
)
_HIGH = re.compile(rb"[\x80-\xff]")
_GARBLED = re.compile(
    r"[^\W\d][\xa1-\xb3\xb6\xb8-\xbf][^\W\d]|\ufffd."
    r"|[A-Za-z][\u0400-\u04ff]|[\u0400-\u04ff][A-Za-z]|[a-z][\u3000-\ud7ff][a-z]"
    r"|[\u0430-\u044f][\u0410-\u042f]|[\xc0-\u017f]{5}|^[\xa1-\u02ff]{4,}$"
)
_SAMPLE_LINES = 200
#: A word or two is thin evidence against this computer's own code page, or else the Western one.
_ODDS_ON_USUAL = 2.5


def code_page(raw: bytes) -> str:
    """The likeliest code page, judged by the lines that are not plain ASCII."""
    lines: list[bytes] = []
    end = 0
    while len(lines) < _SAMPLE_LINES and (found := _HIGH.search(raw, end)):
        before = re.split(rb"[\r\n]", raw[max(end, found.start() - 40) : found.start()])[-1]
        after = re.split(rb"[\r\n]", raw[found.start() : found.start() + 2000])[0]
        lines.append(before + after)
        end = found.start() + len(after)
    sample = _UNIT_SIGNS.sub(b" ", b"\n".join(dict.fromkeys(lines)))
    # Keys, numbers and punctuation say nothing of the language.
    sample = b" ".join(word for word in re.split(rb'[\s",;=]+', sample) if _HIGH.search(word))
    if not sample:
        return _WESTERN
    import chardet

    own = codecs.lookup(locale.getencoding()).name.replace("gbk", "gb18030")
    usual = own if own in _CODE_PAGES else _WESTERN
    scores = {}
    for guess in chardet.detect_all(sample, ignore_threshold=True, include_encodings=_CODE_PAGES):
        name = guess["encoding"]
        if name and _spells_words(sample.decode(name, errors="replace")):
            odds = _ODDS_ON_USUAL if codecs.lookup(name).name == usual else 1
            scores[name] = guess["confidence"] * odds
    return max(scores, key=scores.__getitem__, default=_WESTERN)


def _spells_words(text: str) -> bool:
    """A wrong code page leaves signs inside words, two alphabets in one, or nothing but accents."""
    return not _GARBLED.search(text)
