"""Splitting a heading into words, and translating those of other languages to English."""

# ruff: noqa: RUF001

import re
import unicodedata
from functools import cache, lru_cache

# A word with a star is also found within longer ones: in compounds, before endings, and in
# scripts that leave no spaces.
_ENGLISH = {
    "irradiance": "*strahlung *straling *stråling *strålning rayonnement *éclairement "
    "ensoleillement irraggiamento *nasłoneczn *promieniow *záření ışınım *радиац *облучен "
    "*辐射 *辐照 *輻射 *日射 *일사",
    "direct": "*direkt directa directe direta diretta *bezpośred *прям *直接 *直射 *直達 *직달",
    "diffuse": "*diffus diffuus difusa *rozproszon *рассеян *散射 *散乱 *산란",
    "reflected": "*reflekt *reflex *réfléchi reflejada refletida riflessa *反射",
    "horizontal": "orizzontale pozioma poziome *горизонт *水平 *수평",
    "global": "*globalstra globale *总辐射 *总辐照 *全天",
    "tilted": "*modulebene *geneigt *наклон *斜面 *倾斜 *傾斜 *경사",
    "temperature": "*temperat *aussentemp *außentemp *lufttemp *modultemp teplota sıcaklık "
    "*температур *温度 *溫度 *気温 *气温 *온도 *기온",
    "humidity": "*feuchte *feuchtigkeit *vochtigheid humedad umidade umidità *wilgotno vlhkost "
    "nem *влажност *湿度 *습도",
    "wind": "vent vento viento vind wiatru rüzgar *windgeschw *windsnelheid *ветр *风速 *風速 "
    "*풍속",
    "direction": "*richtung *richting dirección direção direzione kierunek *направлен *风向 *風向 "
    "*풍향",
    "power": "*leistung *vermogen potencia potenza puissance moc výkon güç *мощност *功率 *電力 "
    "*전력",
    "energy": "*energie energia *ertrag *opbrengst *энерги *电量 *電力量 *発電量 *발전량",
    "voltage": "*spannung spanning tension tensione tensão voltaje napięcie *напряжен *电压 *電圧 "
    "*전압",
    "current": "strom stroom courant corriente corrente prąd ток *电流 *電流 *전류",
    "battery": "batería akku accu *батаре *电池",
    "pressure": "*luftdruck druck *luchtdruk presión ciśnienie *давлен *气压 *気圧 *기압",
    "rain": "*niederschlag regen neerslag pluie lluvia chuva pioggia *осадк *雨量 *降水 *강수",
    "angle": "*sonnenhöhe *sonnenstand *winkel zenit azimut cenit ángulo angolo hauteur *угол "
    "*高度角 *方位角 *天顶角",
    "module": "*modul *moduł modulo paneel panneau *组件 *モジュール",
    "ambient": "*aussentemp *außentemp *lufttemp *umgebung ambiente ambiante *环境",
    "inverter": "*wechselrichter inversor onduleur omvormer *falownik *инвертор *逆变器",
    "device": "dispositivo *gerät appareil apparaat *设备",
    "status": "stato estado état statut *zustand *状态 *状態",
    "error": "errore erreur erro *fehler fout błąd *ошибк *故障",
    "limit": "limite *begrenz *sollwert consigne consigna",
    "expected": "*prognose *erwartet previsto prevista attesa esperada prévue verwacht *прогноз "
    "*预测 *予測 *예측",
    "cumulative": "*kumul acumulada acumulado cumulé cumulée cumulata *累计 *累積 *積算 *누적",
    "today": "heute vandaag hoy hoje oggi dzisiaj *今日 *当日",
    "total": "totaal totale gesamt *gesamtleist *总功率 *总有功",
    "meter": "*zähler contador contatore compteur medidor *licznik *电表 *关口",
    "dc": "*直流",
    "ac": "*交流",
    "max": "maximum máxima máximo maximale massima *最高 *最大",
    "min": "minimum mínima mínimo minimale *最低 *最小",
    "gust": "böe *windböe rafale rafales racha rajada raffica windstoot *阵风",
    "dew": "*taupunkt *dauwpunt rosée rocío orvalho rugiada rosy *露点",
    "soil": "*boden *bodem suelo suolo gruntu *土壤 *地温",
    "sunshine": "*sonnenschein *zonneschijn durée duración *日照时 *日照時",
    "east": "ost oost",
    "west": "ouest oeste ovest",
    "consumption": "*verbrauch *bezug consumo consommation verbruik *用电",
    "export": "*einspeis immessa inyectada *teruglever",
    "reactive": "*blindleist *scheinleist reattiva reactiva *无功",
    "record": "registro datensatz enregistrement lfd nummer numero 序号 番号 номер",
}
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_WORD = re.compile(r"[^\W\d_]+|\d+")


def words(name: str) -> str:
    """A name as lower-case words: ``AirTC_Avg2`` is ``air tc avg 2``."""
    return " ".join(_WORD.findall(_HUMP.sub(" ", _unaccented(name)).lower()))


def in_english(text: str) -> str:
    """`words`, with the English for each that the glossary has."""
    return " ".join(map(_translated, text.split()))


def _unaccented(text: str) -> str:
    if text.isascii():
        return text
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


@lru_cache(maxsize=4096)
def _translated(word: str) -> str:
    if word.isascii() and (len(word) < 3 or word.isdigit()):
        return word
    entries = _entries()
    if word in entries:
        return entries[word]
    found = (english for key, english in entries.items() if key[0] == "*" and key[1:] in word)
    return " ".join([word, *dict.fromkeys(found)])


@cache
def _entries() -> dict[str, str]:
    return {key: english for english, keys in _ENGLISH.items() for key in _unaccented(keys).split()}
