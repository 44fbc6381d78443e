"""What a column's header means, in English and the main European languages."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

from pipelines.ingest._cells.date_text import folded

Role = Literal["date", "asset", "adjusted", "close", "return", "factor", "final", "other"]

# Each role's English names and then the others, the most telling first.
_NAMES: dict[Role, tuple[str, str]] = {
    "date": (
        "date dates tradedate tradingdate pricedate observationdate dlycaldt mthcaldt caldt"
        " datadate navdate valuationdate asof asofdate effectivedate datetime timestamp tradingday"
        " day dtyyyymmdd timeperiod period time dt week month",
        "datum data fecha dato daty paivamaara pvm tarih дата handelstag stichtag tag jour seance"
        " giorno dia dag dzien zeit",
    ),
    "asset": (
        "permno ticker tickers symbol symbols tickersymbol asset assets tic ric sym instrument"
        " security stock isin sedol cusip figi code assetid securityid secid identifier series"
        " seriesid fund coin pair name company id",
        "symbole simbolo symbool kurzel wkn wertpapier aktie titre titolo valeur activo ativo actif"
        " aandeel fonds walor codigo codice nom nombre nome naam nazwa тикер",
    ),
    "adjusted": ("totalreturnindex totreturnindexgrossdvds totreturnindexnetdvds", ""),
    "close": (
        "close closelast closeprice closingprice closing pxlast pxclose prc dlyprc mthprc dlyclose"
        " prccd last lastprice lastclose price prices settle settlement settlementprice nav"
        " netassetvalue navpershare indexlevel indexvalue level px value obsvalue",
        "schluss schlusskurs schlusspreis zuletzt letzter letzterkurs cloture coursdecloture"
        " fermeture dernier derniercours cierre preciodecierre preciocierre chiusura"
        " prezzodichiusura prezzochiusura fechamento fecho ultimo slot slotkoers laatste zamkniecie"
        " kurszamkniecia ostatnio stangning stangningskurs slutkurs sluttkurs lukkekurs senaste"
        " sidste siste viimeisin paatoskurssi kapanis simdi закрытие kurs preis cours prix precio"
        " prezzo preco cotacao cotizacion koers prijs cena pris цена wert valor valore",
    ),
    "return": (
        "ret dlyret mthret return returns totalreturn dailyreturn simplereturn logreturn logreturns"
        " logret retpct retx dlyretx",
        "rendite rendement rendimento rendimiento retorno rentabilidad",
    ),
    "factor": ("cfacpr dlycumfacpr", ""),
    "final": ("dlret delret", ""),
    "other": (
        "open high low volume vol openprice highprice lowprice opening pxopen pxhigh pxlow pxvolume"
        " change changepct pctchange chg dividend dividends divcash dividendamount stocksplits"
        " splits splitfactor splitcoefficient capitalgains openint openinterest turnover vwap bid"
        " ask prevclose previousclose marketcap aum shrout currency exchange per trades dlyprcflg",
        "eroffnung eroffnungskurs erster hoch tief tageshoch tagestief volumen umsatz stuck"
        " ouverture ouv plushaut plusbas haut bas variation var apertura maximo minimo massimo"
        " abertura maxima minima volumi hoog laag otwarcie najwyzszy najnizszy wolumen zmiana"
        " oppning hogsta lagsta volym acilis yuksek dusuk hacim откр макс мин объем wahrung devise",
    ),
}
DATE_HEADERS = tuple(" ".join(_NAMES["date"]).split())
TICKER_HEADERS = ("asset", *" ".join(_NAMES["asset"]).split())

_RAW = re.compile("unadjusted|unadj|nonadjusted|notadjusted|unbereinigter|unbereinigt|raw")
_ADJUSTED = re.compile(
    "splitadjusted|adjusted|adj|bereinigter|bereinigt|angepasster|angepasst|ajustado|ajustada"
    "|ajustee|ajuste|aggiustat[oa]|rettificat[oa]|aangepaste|gecorrigeerde|skorygowan[eya]|justerad"
)
_UNIT = re.compile(r"\s*[(\[].*[)\]]$|[\s_]+(in\s+)?(usd|eur|gbp|gbx|chf|jpy|cad|utc)$|^\d\.\s")
_TUPLE = re.compile(r"\('(.*)', '(.*)'\)")
_JOINT = re.compile(r"[\s._:|/-]+")


class Meaning(NamedTuple):
    role: Role
    rank: int
    """Among columns of one role, the lowest is used."""
    continental: bool


_MEANINGS = {
    name: Meaning(role, 100 * foreign + rank, bool(foreign))
    for role, languages in _NAMES.items()
    for foreign, names in enumerate(languages)
    for rank, name in enumerate(names.split())
}


def key(header: str) -> str:
    """Without case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]", "", folded(header))


def ticker(text: str) -> str:
    """As written, but for invisible characters and the wrapping that protects it in Excel."""
    text = re.sub("[\u200b\u200e\u200f]", "", text).replace("\xa0", " ").strip()
    return unicodedata.normalize("NFC", re.sub(r'^="(.*)"$|^\'(\d+)$', r"\1\2", text))


@lru_cache(maxsize=1 << 14)
def meaning(header: str) -> Meaning | None:
    for name in (key(header), key(_UNIT.sub("", folded(header)))):
        if found := _MEANINGS.get(name):
            return found
        if name != (rest := _RAW.sub("", name)) and (found := _MEANINGS.get(rest)):
            return found._replace(rank=-1)
        if name != (rest := _ADJUSTED.sub("", name)) and len(name) > 3:
            found = _MEANINGS.get(rest or "close")
            if found and found.role in ("close", "other"):
                return found._replace(role="adjusted") if found.role == "close" else found
    return None


def role(header: str) -> Role | None:
    found = meaning(header)
    return found.role if found else None


def is_field(header: str) -> bool:
    """Whether it says what is measured, as opposed to when or of what."""
    return role(header) not in (None, "date", "asset")


def split_field(header: str) -> tuple[str, str] | None:
    """The asset and the field of a header like `AAA.Close`, `Adj Close_AAA` or a tuple."""
    if (pair := _TUPLE.fullmatch(header)) or (pair := re.fullmatch(r"(.+?)\s*\((.+)\)", header)):
        halves = [(pair[1], pair[2])]
    else:
        halves = [(header[: m.start()], header[m.end() :]) for m in _JOINT.finditer(header)]
    ways = [(a, f) for x, y in halves for f, a in ((y, x), (x, y)) if a and is_field(f)]
    # LOW_Close is the close of Lowe's, and AAA Adj Close is not the close of "AAA Adj".
    return max(ways, key=lambda way: (role(way[1]) != "other", len(way[1])), default=None)
