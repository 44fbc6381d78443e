"""What a column's header means, in English and the main European and Asian languages."""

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
        "datum data fecha dato daty paivamaara pvm tarih дата tanggal ngay handelstag stichtag"
        " tag jour seance giorno dia dag dzien zeit",
    ),
    "asset": (
        "permno ticker tickers symbol symbols tickersymbol tscode asset assets tic ric sym"
        " instrument security stock isin sedol cusip figi code assetid securityid secid"
        " identifier series seriesid fund coin pair name company id",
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
        " prezzodichiusura prezzochiusura fechamento fecho ultimo slot slotkoers laatste"
        " zamkniecie kurszamkniecia ostatnio stangning stangningskurs slutkurs sluttkurs"
        " lukkekurs senaste sidste siste viimeisin paatoskurssi kapanis simdi закрытие penutupan"
        " terakhir giađongcua đongcua lancuoi kurs preis cours prix precio prezzo preco cotacao"
        " cotizacion koers prijs cena pris цена wert valor valore",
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
        " oppning hogsta lagsta volym acilis yuksek dusuk hacim откр макс мин объем wahrung devise"
        " pembukaan tertinggi terendah giamocua mocua caonhat thapnhat khoiluong",
    ),
}
# Of Japan, China, Korea, Thailand, India, Israel and the Arab world, which write a decimal point.
_ASIAN: dict[Role, str] = {
    "date": "日付 年月日 日時 取引日 基準日 日期 交易日期 交易日 净值日期 时间 時間 날짜 일자"
    " 일시 거래일 거래일자 기준일 기준일자 วันที่ दिनांक तारीख תאריך التاريخ تاريخ",
    "asset": "銘柄コード 証券コード コード 股票代码 证券代码 代码 股票代號 證券代號 代號 종목코드"
    " 단축코드 티커 銘柄 銘柄名 股票名称 证券简称 名称 名稱 종목명 종목 หลักทรัพย์ الرمز",
    "adjusted": "調整後終値 終値調整 終値調整値 調整済み終値 修正終値 复权收盘价 后复权收盘价"
    " 前复权收盘价 复权价 调整后收盘价 经调整收盘价 复权净值 還原收盤價 調整後收盤價 經調整收市價"
    " 수정종가 수정주가 조정종가",
    "close": "終値 終値円 引値 基準価額 收盘价 收盘 收盤價 收盤 收市價 收市价 收市 单位净值 淨值"
    " 净值 종가 ราคาปิด ปิด बंद שערנעילה נעילה سعرالإغلاق الإغلاق إغلاق 最新价 현재가 기준가"
    " 기준가격 株価 価格 价格 價格 가격",
    "return": "収益率 收益率 報酬率 수익률",
    "other": "始値 高値 安値 出来高 売買高 売買代金 前日比 騰落率 変化率 純資産総額 开盘价 开盘"
    " 最高价 最高 最低价 最低 高 低 成交量 交易量 成交额 成交金额 涨跌幅 涨跌额 涨跌 振幅 换手率"
    " 前收盘 昨收 总市值 流通市值 累计净值 開盤價 開盤 開市 最高價 最低價 成交股數 成交金額"
    " 成交筆數 漲跌價差 漲跌 시가 고가 저가 거래량 거래대금 대비 전일비 전일대비 등락률 변동"
    " 시가총액 상장주식수 ราคาเปิด เปิด ราคาสูงสุด สูงสุด ราคาต่ำสุด ต่ำสุด ปริมาณ खुला उच्च"
    " निम्न मात्रा פתיחה גבוה נמוך מחזור افتتاح أعلى أدنى الحجم",
}
DATE_HEADERS = tuple(" ".join([*_NAMES["date"], _ASIAN["date"]]).split())
TICKER_HEADERS = ("asset", *" ".join([*_NAMES["asset"], _ASIAN["asset"]]).split())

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


def key(header: str) -> str:
    """Without case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]", "", folded(header))


_MEANINGS = {
    name: Meaning(role, 100 * foreign + rank, bool(foreign))
    for role, languages in _NAMES.items()
    for foreign, names in enumerate(languages)
    for rank, name in enumerate(names.split())
} | {
    key(name): Meaning(role, 210 + rank, False)
    for role, names in _ASIAN.items()
    for rank, name in enumerate(names.split())
}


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
