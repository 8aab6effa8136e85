"""Which Windows code page a text is in, when nothing in it says."""

import re
import unicodedata

WESTERN = "cp1252"
_LATIN = [WESTERN, "cp1250", "cp1254", "cp1257"]
_SAMPLE_BYTES = 200_000

# About the twelve commonest letters of each alphabet, which make up two thirds of its words.
_COMMON_LETTERS = {
    "cp1251": "оеаинтсрвлкя",
    "cp1253": "αάοόιίεέτσςνηρ",
    "cp1256": "اليمونرتبةدع",
    "cp1255": "יוהלרתאבמשנד",
    "cp874": "านรอกเงมยลวั่",
}
_MIN_COMMON_SHARE = 0.55

# Each East Asian standard keeps its everyday characters in one block of codes. Hangul's lies
# within that of simplified Chinese, so it comes first.
_EVERYDAY_CODES = {
    "cp949": rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]",
    "gbk": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "cp950": rb"[\xa1\xa4-\xc6].",
}
_MIN_EVERYDAY_SHARE = 0.85
# Doubled first consonants and unusual last ones: rare in Korean, common in Chinese read as Korean.
_RARE_JAMO = re.compile(
    "[\u1101\u1104\u1108\u110a\u110d]|(?![\u11ab\u11af\u11b7\u11b8\u11bc])[\u11a9-\u11c2]"
)
_MAX_RARE_JAMO_SHARE = 0.25

# The accented letters of each language, by its code page, commonest code page first.
_ALPHABETS = {
    WESTERN: ["áéíóúüñ", "àâæçéèêëîïôœùûüÿ", "äöüßé", "áâãàçéêíóôõú", "àèéìòù", "åæøäöé"],
    "cp1250": ["ąćęłńóśźż", "áäčďéěíĺľňóôřšťúůýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"],
    "cp1254": ["çğıöşüâî"],
    "cp1257": ["ąčęėįšųūž", "āčēģīķļņšūž"],
}


def likely_code_page(data: bytes) -> str:
    """A guess from the words that are not ASCII; the numbers around them would only mislead."""
    words = [w for w in re.split(rb"[\x00-\x3f]+", data[:_SAMPLE_BYTES]) if not w.isascii()]
    sample = b" ".join(dict.fromkeys(words))
    for page in _EVERYDAY_CODES:
        if _is_everyday_text(sample, page):
            return page
    if _is_accented_latin(sample):
        return max(_LATIN, key=lambda page: _fit_to_one_language(sample, page))
    shares = {page: _share_of_common_letters(sample, page) for page in _COMMON_LETTERS}
    if max(shares.values()) >= _MIN_COMMON_SHARE:
        return max(shares, key=shares.__getitem__)

    from charset_normalizer import from_bytes

    for pages in (list(_COMMON_LETTERS), list(_EVERYDAY_CODES)):
        if best := from_bytes(sample, cp_isolation=pages, preemptive_behaviour=False).best():
            return best.encoding
    return WESTERN


def _is_everyday_text(sample: bytes, page: str) -> bool:
    # charset-normalizer takes a few names in almost any script for Korean or Japanese.
    text = sample.decode(page, "replace")
    wide = re.findall(r"[^\x00-\x7f]", text)
    # An accent with the letter after it can pass for one character, but hardly for a word.
    if "\ufffd" in text or not re.search(r"[^\x00-\x7f]{2}", text):
        return False
    rare_jamo = _RARE_JAMO.findall(unicodedata.normalize("NFD", text))
    if len(rare_jamo) > max(1, _MAX_RARE_JAMO_SHARE * len(wide)):
        return False
    everyday = [each for each in wide if re.match(_EVERYDAY_CODES[page], each.encode(page))]
    return len(everyday) >= _MIN_EVERYDAY_SHARE * len(wide)


def _is_accented_latin(sample: bytes) -> bool:
    """Accents come a few at a time, while other scripts fill whole words."""
    words = re.findall(rb"[\x80-\xff]{4,}|(?<![A-Za-z])[\x80-\xff]{3}(?![A-Za-z])", sample)
    return 2 * sum(map(len, words)) <= sum(byte >= 0x80 for byte in sample)


def _share_of_common_letters(sample: bytes, page: str) -> float:
    text = sample.decode(page, "replace").lower()
    # Capitals of one alphabet are vowel marks in another, with which no word begins.
    if "\ufffd" in text or any(unicodedata.combining(word[0]) for word in text.split()):
        return 0
    return sum(map(text.count, _COMMON_LETTERS[page])) / sum(byte >= 0x80 for byte in sample)


def _fit_to_one_language(sample: bytes, page: str) -> int:
    # charset-normalizer needs prose; on a few names it takes Western accents for Baltic ones.
    text = sample.decode(page, "replace").lower()
    if "\ufffd" in text:
        return -1
    if page == WESTERN and all(c.isalpha() or c.isascii() for c in text):
        return max(sum(map(text.count, letters)) for letters in _ALPHABETS[page]) + 1
    return max(sum(map(text.count, letters)) for letters in _ALPHABETS[page])
