"""Reads a text file, detecting its encoding and normalising its line ends."""

import codecs
import re
import unicodedata
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from gep_core.errors import InputError, suggestion

MEGABYTE = 1_000_000
TABLE_SUFFIXES = (".csv", ".xlsx", ".xls")

# UTF-32 comes first because its little-endian byte-order mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}

_SAMPLE_BYTES = 200_000

# For each code page, about the twelve commonest letters of its alphabet. They make up about two
# thirds of the letters in ordinary text.
_COMMON_LETTERS = {
    "cp1251": "оеаинтсрвлкя",
    "cp1253": "αάοόιίεέτσςνηρ",
    "cp1256": "اليمونرتبةدع",
    "cp1255": "יוהלרתאבמשנד",
    "cp874": "านรอกเงมยลวั่",
}
_MIN_COMMON_SHARE = 0.55

# Each East Asian encoding keeps its common characters in one block of codes. The Korean block lies
# within that of simplified Chinese, so Korean is tried first.
_EVERYDAY_CODES = {
    "cp949": rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]",
    "gbk": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "cp950": rb"[\xa1\xa4-\xc6].",
}
_MIN_EVERYDAY_SHARE = 0.85
# Korean letters (jamo) that are rare in real Korean, but common when Chinese is wrongly decoded as
# Korean: doubled initial consonants and unusual final ones.
_RARE_JAMO = re.compile(
    "[\u1101\u1104\u1108\u110a\u110d]|(?![\u11ab\u11af\u11b7\u11b8\u11bc])[\u11a9-\u11c2]"
)
_MAX_RARE_JAMO_SHARE = 0.25

# The accented letters of each language, by its code page, commonest code page first.
_ALPHABETS = {
    "cp1252": ["áéíóúüñ", "àâæçéèêëîïôœùûüÿ", "äöüßé", "áâãàçéêíóôõú", "àèéìòù", "åæøäöé"],
    "cp1250": ["ąćęłńóśźż", "áäčďéěíĺľňóôřšťúůýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"],
    "cp1254": ["çğıöşüâî"],
    "cp1257": ["ąčęėįšųūž", "āčēģīķļņšūž"],
}


class Text(NamedTuple):
    content: str
    encoding: str
    is_guess: bool

    @property
    def doubt(self) -> str | None:
        """A warning if the encoding was guessed, quoting a decoded word for the user to check."""
        if not self.is_guess:
            return None
        letter = re.search(r"[^\x00-\x7f]", self.content)
        start = letter.start() if letter else 0
        before = re.split(r"\W", self.content[max(start - 20, 0) : start])[-1]
        after = re.split(r"[\n\t,;\"]", self.content[start : start + 20])[0]
        return f"is not UTF-8 and was read as {self.encoding}, which gives {before + after!r}."

    def warnings(self, path: Path) -> list[str]:
        """That warning in full, for a file whose encoding no setting can state."""
        return [f"{path} {self.doubt} If that is wrong, save it as UTF-8."] if self.doubt else []


def read_bytes(path: Path, max_megabytes: int) -> bytes:
    """A file's bytes. Reading stops just past the limit, so that an endless file is refused too."""
    try:
        with path.open("rb") as file:
            chunks = iter(partial(file.read, MEGABYTE), b"")
            data = b"".join(islice(chunks, max_megabytes + 1))
    except (FileNotFoundError, NotADirectoryError):
        nearest = suggestion(path.name, (other.name for other in path.parent.glob("*.*")))
        remedy = nearest if nearest.startswith("Did you mean") else "Check the path."
        raise InputError(f"{path}: no such file. {remedy}") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {cause}. Check its name and rights.") from None
    if len(data) > max_megabytes * MEGABYTE:
        raise InputError(
            f"{path} is larger than the limit of {max_megabytes} MB. Keep only what is needed."
        )
    return data


def decode(data: bytes, path: Path, encoding: str | None = None) -> Text:
    """Decodes by the byte-order mark if there is one, else by `encoding`, else by a guess."""
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark))
    known = next(marked, None) or encoding or _unicode_encoding(data)
    chosen = known or _guess_code_page(data, path)
    try:
        content = data.decode(chosen)
    except UnicodeError as error:
        raise InputError(f"{path} is not {chosen} text ({error}). Save it as UTF-8.") from None
    except (LookupError, ValueError):
        raise InputError(
            f"{path}: encoding = {chosen!r} is unknown. Use a name such as 'utf-8' or 'cp1250'."
        ) from None
    if "\0" in content:
        raise InputError(f"{path} is not a text file, or is damaged. Save it again as UTF-8.")
    content = content.lstrip("\ufeff").rstrip("\x1a")
    return Text(content.replace("\r\n", "\n").replace("\r", "\n"), chosen, is_guess=not known)


def _unicode_encoding(data: bytes) -> str | None:
    head = data[:4096]
    if head.count(0) > len(head) // 8:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _guess_code_page(data: bytes, path: Path) -> str:
    as_utf8 = data[:MEGABYTE].decode("utf-8", "replace")
    # Count only whole words as valid UTF-8, since many pairs of bytes in the East Asian encodings
    # are valid UTF-8 by chance.
    words = re.findall(r"[^\x00-\x7f]+", as_utf8)
    damaged = sum(word.count("\ufffd") for word in words)
    intact = sum(len(word) for word in words if "\ufffd" not in word)
    if 0 < damaged < intact:
        line = as_utf8.count("\n", 0, as_utf8.index("\ufffd")) + 1
        raise InputError(
            f"{path} is UTF-8 but for line {line}, which has a letter in another encoding. "
            "Type it again and save the file as UTF-8."
        )
    return _likely_code_page(data)


def read_text(path: Path, max_megabytes: int, encoding: str | None = None) -> Text:
    return decode(read_bytes(path, max_megabytes), path, encoding)


def _likely_code_page(data: bytes) -> str:
    """Guesses the code page from the words that are not ASCII, ignoring the numbers around them.

    Detection libraries need running text. Of the 19 tables of three plant names in the tests,
    charset-normalizer 3.5 decodes 12 correctly and chardet 7.7 decodes 14, so a library is only the
    last resort.
    """
    words = [w for w in re.split(rb"[\x00-\x3f]+", data[:_SAMPLE_BYTES]) if not w.isascii()]
    sample = b" ".join(dict.fromkeys(words))
    for page in _EVERYDAY_CODES:
        if _is_everyday_text(sample, page):
            return page
    if _is_accented_latin(sample):
        return max(_ALPHABETS, key=lambda page: _fit_to_one_language(sample, page))
    shares = {page: _share_of_common_letters(sample, page) for page in _COMMON_LETTERS}
    if max(shares.values()) >= _MIN_COMMON_SHARE:
        return max(shares, key=shares.__getitem__)

    from charset_normalizer import from_bytes

    for pages in (list(_COMMON_LETTERS), list(_EVERYDAY_CODES)):
        if best := from_bytes(sample, cp_isolation=pages, preemptive_behaviour=False).best():
            return best.encoding
    return "cp1252"


def _is_everyday_text(sample: bytes, page: str) -> bool:
    """Whether this East Asian encoding decodes the sample to mostly common characters."""
    # charset-normalizer takes a few names in almost any script for Korean or Japanese.
    text = sample.decode(page, "replace")
    wide = re.findall(r"[^\x00-\x7f]", text)
    # An accented letter and the next one can decode as one East Asian character by chance, so
    # require two such characters in a row.
    if "\ufffd" in text or not re.search(r"[^\x00-\x7f]{2}", text):
        return False
    rare_jamo = _RARE_JAMO.findall(unicodedata.normalize("NFD", text))
    if len(rare_jamo) > max(1, _MAX_RARE_JAMO_SHARE * len(wide)):
        return False
    everyday = [each for each in wide if re.match(_EVERYDAY_CODES[page], each.encode(page))]
    return len(everyday) >= _MIN_EVERYDAY_SHARE * len(wide)


def _is_accented_latin(sample: bytes) -> bool:
    """Whether the non-ASCII bytes are scattered, as accents are, and do not fill whole words."""
    words = re.findall(rb"[\x80-\xff]{4,}|(?<![A-Za-z])[\x80-\xff]{3}(?![A-Za-z])", sample)
    return 2 * sum(map(len, words)) <= sum(byte >= 0x80 for byte in sample)


def _share_of_common_letters(sample: bytes, page: str) -> float:
    text = sample.decode(page, "replace").lower()
    # The capitals of one code page are vowel marks in another. No word begins with a vowel mark, so
    # one that does shows that the code page is wrong.
    if "\ufffd" in text or any(unicodedata.combining(word[0]) for word in text.split()):
        return 0
    return sum(map(text.count, _COMMON_LETTERS[page])) / sum(byte >= 0x80 for byte in sample)


def _fit_to_one_language(sample: bytes, page: str) -> int:
    """How many of the decoded accented letters belong to one language of this code page."""
    # charset-normalizer needs prose; on a few names it takes Western accents for Baltic ones.
    text = sample.decode(page, "replace").lower()
    if "\ufffd" in text:
        return -1
    is_western = page == "cp1252" and all(c.isalpha() or c.isascii() for c in text)
    return max(sum(map(text.count, letters)) for letters in _ALPHABETS[page]) + is_western
