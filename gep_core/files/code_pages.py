"""Which Windows code page a text is in, when nothing in it says."""

import re

WESTERN = "cp1252"
_LATIN = [WESTERN, "cp1250", "cp1254", "cp1257"]
_OTHER_SCRIPTS = ["cp1251", "gbk", "cp932", "cp949", "cp950", "cp1253", "cp1255", "cp1256", "cp874"]
_SAMPLE_BYTES = 200_000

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
    if _is_accented_latin(sample):
        return max(_LATIN, key=lambda page: _fit_to_one_language(sample, page))

    from charset_normalizer import from_bytes

    matches = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS, preemptive_behaviour=False)
    best = matches.best()
    return best.encoding if best else WESTERN


def _is_accented_latin(sample: bytes) -> bool:
    """Accents come singly or in pairs, while other scripts fill whole words."""
    in_long_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    return 2 * in_long_runs <= sum(byte >= 0x80 for byte in sample)


def _fit_to_one_language(sample: bytes, page: str) -> int:
    # charset-normalizer needs prose; on a few names it takes Western accents for Baltic ones.
    text = sample.decode(page, "replace").lower()
    if "\ufffd" in text:
        return -1
    if page == WESTERN and all(c.isalpha() or c.isascii() for c in text):
        return max(sum(map(text.count, letters)) for letters in _ALPHABETS[page]) + 1
    return max(sum(map(text.count, letters)) for letters in _ALPHABETS[page])
