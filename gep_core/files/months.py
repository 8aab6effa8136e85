"""The names of the months, as spreadsheets write them in the commoner languages."""

import unicodedata
from functools import lru_cache

_NAMES = (
    "january february march april may june july august september october november december",
    "januar/jänner februar märz/mrz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart/mrt april mei juni juli augustus september oktober november december",
    "januari februari marts april maj juni juli augusti september oktober november desember",
    "styczeń/stycznia luty/lutego marzec/marca kwiecień/kwietnia maja czerwiec/czerwca "
    "lipiec/lipca sierpień/sierpnia wrzesień/września października listopada grudzień/grudnia",
    "ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık",  # noqa: RUF001
    "январь/января февраль/февраля марта апрель/апреля май/мая июнь/июня июль/июля августа "
    "сентябрь/сентября октябрь/октября ноябрь/ноября декабрь/декабря",
)
_SHORTEST = 3


@lru_cache(maxsize=256)
def month_number(word: str) -> int | None:
    """From 1 to 12, if the word is the name of one month or its beginning."""
    start = _plain(word).rstrip(".")
    found = {
        number
        for language in _NAMES
        for number, spellings in enumerate(_plain(language).split(), start=1)
        if any(name.startswith(start) for name in spellings.split("/"))
    }
    return found.pop() if len(found) == 1 and len(start) >= _SHORTEST else None


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.upper().lower())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
